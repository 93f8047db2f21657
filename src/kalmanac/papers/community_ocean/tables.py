"""DAPPER's published score beside ours."""

from kalmanac.paper import PlainTable, Runs, table
from kalmanac.papers.community.designs import OCEAN
from kalmanac.papers.community.published import SPREAD_NOTE, beside_published


@table("1", "The time mean of the analysis's RMS error on the ocean, boundary included.", OCEAN)
def scores(ocean: Runs) -> PlainTable:
    note = (
        "DAPPER gives each block of 2 by 2 grid points one analysis, and we each point its own. "
        "It inflates the anomalies by 1.04 after the analysis, and we the forecast covariance "
        "by the square of that."
    )
    return PlainTable("Published and ours", beside_published(OCEAN, ocean), [SPREAD_NOTE, note])
