"""Gershgorin and Majda (2008): filtering a slow mode coupled to a fast one."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="slow_fast",
    title="A nonlinear test model for filtering slow-fast systems",
    citation="B. Gershgorin and A. Majda, Communications in Mathematical Sciences, 2008",
    entry_kind="correlation",
    notes=(
        "As published, observations are free of noise, and their variance enters only the gain."
        " Section 3.1 hints at this; eq. 3.1 says otherwise.",
        "As published, the linear filter forecasts its mean with a0 = 0 and its covariance with"
        " a0 = 1. We inferred that from the tables. With precise observations it is unstable "
        "near intervals of half a fast period and of one, which the paper does not report, so "
        "its figures may come from another variant.",
        "The initial data are not stated. Our truths start from the long-run distribution and "
        "our filters from N(0, I/2). Section 2 and the mean model error start from a mean of "
        "(1, 1, 1), and the latter uses the linear filter of the text.",
        "Section 2.3: the weakly damped energies are 1/2, not 1, and the strongly damped fast "
        "one is 1/6. The fast period is 2π ε / ω0.",
        "Eq. 2.11: the density's factor should be 2 γ2 √γ1 / (π^1.5 σ1 σ2²). Eq. 2.16: each "
        "part of the noise has variance h/2.",
        "Eq. 3.9: observations of type 1 lose rank at every half period, not only at whole ones.",
    ),
    conventions="observations that are free of noise",
)
