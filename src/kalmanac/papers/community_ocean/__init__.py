"""The one of DAPPER's cases that takes minutes, and so has a target of its own."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="community_ocean",
    title="The standard case on a quasi-geostrophic ocean",
    citation="Settings and score from DAPPER 1.9.0 (P. N. Raanes and others, MIT licence), "
    "its setup of Sakov and Oke (2008)",
    reduced_cycles=20,
)
