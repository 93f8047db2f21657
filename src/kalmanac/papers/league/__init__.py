"""Every filter on every model that it fits, under the standard conventions."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="league",
    title="League table: every filter on every model that it fits",
    citation="From no paper; the experiments are the league entries of config.yaml",
    notes=(
        "Observations have their stated noise, and every filter has the true model.",
        "Each filter's swept setting is chosen by the lowest RMSE on the first truth. The scores "
        "are medians over the other truths. Nothing else is tuned, and the grids are coarse.",
        "etkf_adaptive, etkf_relaxed and etkf_smoother are the ETKF with adaptive inflation, with "
        "relaxation, and with a lag of five cycles. Smoothers are ranked by their analyses.",
        "iterative_enks and var4d fit only the models that have no noise.",
        "split_kalman is in no table: it needs more channels than these networks have.",
        "continuous_linear has no table: at regular times it is a linear map.",
        "A cycle's cost is processor time on the machine that made this report.",
    ),
)
