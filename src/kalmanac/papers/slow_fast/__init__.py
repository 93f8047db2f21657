"""Gershgorin and Majda (2008): filtering a slow mode coupled to a fast one."""

from kalmanac.report.paper import Paper

MARGINS = (
    "The text reads its conclusions off graphs, so each of its words has one margin in all claims: "
    "3% is visible, 'the same' is within 10%, 'much' is a factor of 1.5, and 'negligible' is "
    "under a tenth."
)

PAPER = Paper(
    name="slow_fast",
    title="A nonlinear test model for filtering slow-fast systems",
    citation="B. Gershgorin and A. Majda, Communications in Mathematical Sciences, 2008",
    entry_kind="correlation",
    notes=(
        "Observations are free of noise, and their variance enters only the gain. The end of "
        "section 3.1 says so, although eq. 3.1 has noise.",
        "Our linear filter forecasts its mean with a0 = 0, and corrects it with the gain of the "
        "exact-moment filter that runs beside it. The text has a0 = 0 in the covariance too, but "
        "that filter misses Tables 4.3 and 4.4 and both crossovers of section 4.7. The shared "
        "gain is our inference from them. With precise observations it has rare outbursts, "
        "which the paper does not report.",
        "The initial data are not stated. Our truths start from the long-run distribution and "
        "our filters from N(0, I/2). Section 2 and Figure 4.10 start from a mean of (1, 1, 1). "
        "The other mean model errors start from each truth's initial state in turn.",
        MARGINS,
        "Section 2.3: the weakly damped energies are 1/2, not 1, and the strongly damped fast "
        "one is 1/6. The fast period is 2π ε / ω0.",
        "Eq. 2.11: the density's factor should be 2 γ2 √γ1 / (π^1.5 σ1 σ2²). Eq. 2.16: each "
        "part of the noise has variance h/2.",
        "Eq. 3.9: observations of type 1 lose rank at every half period, not only at whole ones.",
    ),
    conventions="observations that are free of noise",
)
