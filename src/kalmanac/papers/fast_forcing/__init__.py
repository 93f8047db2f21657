"""Gershgorin and Majda (2010): the slow-fast triad under bursts of fast forcing."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="fast_forcing",
    title="Filtering a nonlinear slow-fast system with strong fast forcing",
    citation="B. Gershgorin and A. Majda, Communications in Mathematical Sciences, 2010",
)
