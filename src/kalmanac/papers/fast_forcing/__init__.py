"""Gershgorin and Majda (2010): the slow-fast triad under bursts of fast forcing."""

from kalmanac.papers.slow_fast import MARGINS
from kalmanac.report.paper import Paper

PAPER = Paper(
    name="fast_forcing",
    title="Filtering a nonlinear slow-fast system with strong fast forcing",
    citation="B. Gershgorin and A. Majda, Communications in Mathematical Sciences, 2010",
    notes=(
        "Observations are free of noise, and their variance enters only the gain, as eq. 3.3 has "
        "it and the paper of 2008 explains. The linear filter has a0 = 0 throughout.",
        MARGINS,
        "Bursts begin an exponential pause after the last one ends. Each replicate draws its "
        "own, and its filters know them.",
        "Eq. 2.21 lacks u10 in an exponent, and eq. A.1 lacks the b² before Var(u10). In eqs. "
        "A.4 and A.8, the forcing's term in Var(u10) lacks a factor exp(-γ1 (t - t0)).",
        "Eq. 3.7: the offset is (F1, Re F2, Im F2). Section 2.3: σ2 is √(2 γ2).",
    ),
    conventions="observations that are free of noise",
)
