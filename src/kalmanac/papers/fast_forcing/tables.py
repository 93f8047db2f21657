"""Tables 3.2-3.4."""

from kalmanac.paper import Runs, table
from kalmanac.papers.fast_forcing.designs import TABLES, TABLES_STANDARD
from kalmanac.papers.slow_fast.measures import rmse
from kalmanac.report.tables import Layout, Table, compare, published_rows

_NOTES = (
    "As in eq. 3.3, the observations are free of noise and r0 enters only the gain. "
    "Under the standard conventions they have the stated noise.",
    "The published values come from one path with about ten bursts, hence the wide ranges.",
)
_CAPTION = "RMSE of {} for the exact-moment filter (and for the linear filter)."


def _errors(number: str, as_published: Runs, standard: Runs) -> Table:
    entries = [
        compare(
            row,
            rmse(row["quantity"]),
            as_published,
            standard,
            filter=row["filter"],
            variance=float(row["variance"]),
            interval=float(row["interval"]),
        )
        for row in published_rows(__file__, number)
    ]
    return Table(entries, Layout({"variance": "r0"}, {"interval": "Δt"}), _NOTES)


@table("3.2", _CAPTION.format("the slow mode u1"), TABLES, TABLES_STANDARD)
def slow_errors(as_published: Runs, standard: Runs) -> Table:
    return _errors("3.2", as_published, standard)


@table("3.3", _CAPTION.format("the fast mode u2"), TABLES, TABLES_STANDARD)
def fast_errors(as_published: Runs, standard: Runs) -> Table:
    return _errors("3.3", as_published, standard)


@table("3.4", _CAPTION.format("the fast mode's amplitude"), TABLES, TABLES_STANDARD)
def amplitude_errors(as_published: Runs, standard: Runs) -> Table:
    return _errors("3.4", as_published, standard)
