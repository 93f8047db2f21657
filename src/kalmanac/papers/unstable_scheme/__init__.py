"""Grote and Majda (2006): filtering with a difference scheme that is unstable."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="unstable_scheme",
    title="Stable time filtering of strongly unstable spatially extended systems",
    citation="M. J. Grote and A. J. Majda, PNAS, 2006",
    notes=(
        "The text calls the forcing σ and the observation noise 0.05 variances. Table 1 is met "
        "only if both are standard deviations.",
        "The truth starts from a Gaussian pulse, as the text says; its height of 1 and width of "
        "0.5 are ours. The sites and the filter's prior are not given either. We draw the sites "
        "afresh for each replicate, and start the filter from N(0, I).",
        "Figure 2's caption gives a forcing of 0.5; the text and the table give 5, which fits. "
        "Eq. 7 lacks u+ inside its norm. Eq. 4 does not hold for a Kalman filter with noisy "
        "observations.",
    ),
)
