"""Bürger and Cane (1994): filtering systems that switch between regimes."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="regimes",
    title="Interactive Kalman filtering",
    citation="G. Bürger and M. A. Cane, Journal of Geophysical Research, 1994",
)
