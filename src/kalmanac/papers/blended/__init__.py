"""Majda, Qi and Sapsis (2014): particles in a few modes, and Gaussians in the rest."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="blended",
    title="Blended particle filters for large-dimensional chaotic dynamical systems",
    citation="A. J. Majda, D. Qi and T. P. Sapsis, PNAS, 2014",
    reduced_cycles=60,
    notes=(
        "The paper leaves out the MQG closure, and much of what keeps the filters alive. Our "
        "closure and safeguards are a reconstruction, so a claim that fails here does not "
        "refute the authors' code.",
        "The paper prints no errors and no tuning. Ours is chosen on a truth that is not "
        "scored, and every run starts near the truth with variance 0.09.",
        "Eq. 20 lacks a factor 1/2 on its last term. The variable after eq. 22 needs the "
        "weights' power +1/2, and eqs. 21b-d need centred variables.",
    ),
)
