"""The settings that make the experiments of config.yaml this paper's."""

from dataclasses import replace
from typing import Any

from kalmanac.report.paper import Design

# The appendix's correlation of the nonlinear error, and section 6's estimate of the mean state.
CORRELATION = [[1, 0.2, 0], [0.2, 1, -0.3], [0, -0.3, 1]]
MEAN_STATE = [[0.9, 0.9, 23.7]]

# On the double well no one extended filter meets both Table 1 and the text. "EKF" is the one
# that meets the table, and this one behaves as the text says.
SLUGGISH = "EKF at forecast"

_VARIED = ("model.noise_variance", "filter.extra_noise", "filter.gain")
_SKIPPING = (*_VARIED, "observations.interval", "cycles", "duration")


def _filters(extended: str, interactive: str, one_regime: Any, **shared: Any) -> dict[str, Any]:
    own: dict[str, dict[str, Any]] = {
        "EKF": {"name": extended},
        SLUGGISH: {"name": "extended_euler_at_forecast"},
        "IKF3": {"name": interactive, "regimes": 3},
        "IKF2": {"name": interactive, "regimes": 2},
        "IKF1": {"name": interactive, "regimes": one_regime},
        "Markov": {"name": "interactive_markov_fit", "regimes": one_regime},
        "UKF": {"name": "unscented_kalman"},
        "Bayes": {"name": "grid_bayes"},
    }
    return {
        label: {f"filter.{key}": value for key, value in (settings | shared).items()}
        for label, settings in own.items()
    }


_WELL = {
    "model.name": "double_well_noise_first",
    "observations.interval": 0.9,
    "observations.variance": 1,
    "prior.centred": "on_truth",
    "cycles": 100_000,
}
WELL = Design(
    "regimes_well", _WELL, _filters("extended_euler_at_truth", "interactive_euler", 1), _VARIED, 20
)
WELL_FORECAST = replace(WELL, experiment="regimes_well_forecast")
WELL_STANDARD = Design(
    "regimes_well_standard",
    _WELL | {"model.name": "double_well"},
    _filters("extended_kalman", "interactive_kalman", 1),
    _VARIED,
    replicates=5,
)
WELL_SECTION = replace(WELL, experiment="regimes_well_section", varied=_SKIPPING, replicates=1)
WELL_SKIPPING = replace(WELL_SECTION, experiment="regimes_well_skipping")

_LORENZ = {
    "model.name": "lorenz63_noise_first",
    "model.step": 0.025,
    "model.substeps": 2,
    "observations.interval": 0.025,
    "prior.centred": "on_truth",
    "cycles": 20_000,
}
LORENZ = Design(
    "regimes_lorenz",
    _LORENZ,
    _filters(
        "extended_euler_at_forecast", "interactive_euler", MEAN_STATE, extra_correlation=CORRELATION
    ),
    (*_VARIED, "observations.variance"),
    replicates=20,
)
LORENZ_STANDARD = Design(
    "regimes_lorenz_standard",
    _LORENZ | {"model.name": "lorenz63"},
    _filters("extended_kalman", "interactive_kalman", MEAN_STATE, extra_correlation=CORRELATION),
    LORENZ.varied,
    replicates=5,
)
LORENZ_POOR = replace(LORENZ, experiment="regimes_lorenz_poor")
LORENZ_STRONG = replace(LORENZ, experiment="regimes_lorenz_strong", replicates=5)
LORENZ_SECTION = replace(
    LORENZ, experiment="regimes_lorenz_section", varied=(*LORENZ.varied, *_SKIPPING), replicates=1
)
LORENZ_SKIPPING = replace(LORENZ_SECTION, experiment="regimes_lorenz_skipping")
LORENZ_SKIPPING_ERRORS = replace(
    LORENZ_SECTION, experiment="regimes_lorenz_skipping_errors", replicates=20
)
