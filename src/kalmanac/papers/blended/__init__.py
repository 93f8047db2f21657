"""Majda, Qi and Sapsis (2014): particles in a few modes, and Gaussians in the rest."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="blended",
    title="Blended particle filters for large-dimensional chaotic dynamical systems",
    citation="A. J. Majda, D. Qi and T. P. Sapsis, PNAS, 2014",
)
