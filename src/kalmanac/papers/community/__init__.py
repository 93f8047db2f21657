"""The benchmark cases that the field compares against, with the scores that DAPPER publishes."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="community",
    title="Standard cases on Lorenz-63 and Lorenz-96",
    citation="Settings and scores from DAPPER 1.8.1 (P. N. Raanes and others, MIT licence), "
    "its setups sakov2012 and sakov2008",
)
