"""Tables 4.1-4.4."""

from kalmanac.paper import Runs, table
from kalmanac.papers.slow_fast.designs import TABLES, TABLES_STANDARD
from kalmanac.papers.slow_fast.measures import correlation
from kalmanac.report.tables import Layout, Table, compare, published_rows

_NOISE = (
    "As section 3.1 says, the observations are free of noise and r0 enters only the gain. "
    "Under the standard conventions they have the stated noise."
)
_SHARED_GAIN = (
    "Our linear filter forecasts its mean with a0 = 0, and corrects it with the "
    "exact-moment filter's gain. We inferred that from these entries, so they count as fitted. "
    "The standard one has a0 = 0 in its covariance too, as in the text."
)


def _correlations(number: str, as_published: Runs, standard: Runs, *notes: str) -> Table:
    entries = [
        compare(
            row,
            correlation(row["quantity"], "forecast_" if row["stage"] == "prior" else ""),
            as_published,
            standard,
            kind="correlation",
            fitted=row["filter"] == "linear",
            filter=row["filter"],
            variance=float(row["variance"]),
            interval=float(row["interval"]),
        )
        for row in published_rows(__file__, number)
    ]
    return Table(entries, Layout({"variance": "r0"}, {"interval": "Δt"}), notes)


_STAGES = "Correlation of {} with the exact-moment filter's analysis (and with its forecast)."
_FILTERS = (
    "Correlation of {} with the exact-moment filter's analysis (and with the linear filter's)."
)


@table("4.1", _STAGES.format("the slow mode u1"), TABLES, TABLES_STANDARD)
def slow_by_stage(as_published: Runs, standard: Runs) -> Table:
    return _correlations("4.1", as_published, standard, _NOISE)


@table("4.2", _STAGES.format("the fast mode u2"), TABLES, TABLES_STANDARD)
def fast_by_stage(as_published: Runs, standard: Runs) -> Table:
    return _correlations("4.2", as_published, standard, _NOISE)


@table("4.3", _FILTERS.format("the slow mode u1"), TABLES, TABLES_STANDARD)
def slow_by_filter(as_published: Runs, standard: Runs) -> Table:
    return _correlations("4.3", as_published, standard, _NOISE, _SHARED_GAIN)


@table("4.4", _FILTERS.format("the fast mode u2"), TABLES, TABLES_STANDARD)
def fast_by_filter(as_published: Runs, standard: Runs) -> Table:
    return _correlations("4.4", as_published, standard, _NOISE, _SHARED_GAIN)
