"""Gershgorin and Majda (2008): filtering a slow mode coupled to a fast one."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="slow_fast",
    title="A nonlinear test model for filtering slow-fast systems",
    citation="B. Gershgorin and A. Majda, Communications in Mathematical Sciences, 2008",
)
