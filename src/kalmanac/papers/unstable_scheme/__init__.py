"""Grote and Majda (2006): filtering with a difference scheme that is unstable."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="unstable_scheme",
    title="Stable time filtering of strongly unstable spatially extended systems",
    citation="M. J. Grote and A. J. Majda, PNAS, 2006",
)
