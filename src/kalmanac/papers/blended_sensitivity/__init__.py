"""How the verdicts on Majda, Qi and Sapsis (2014) depend on our reconstruction."""

from kalmanac.papers import blended
from kalmanac.report.paper import Paper

PAPER = Paper(
    name="blended_sensitivity",
    title="What our reconstruction of the blended filters decides",
    citation="Ours, on A. J. Majda, D. Qi and T. P. Sapsis, PNAS, 2014",
    reduced_cycles=blended.PAPER.reduced_cycles,  # the two share experiments
)
