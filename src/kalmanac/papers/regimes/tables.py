"""Tables 1-12."""

from dataclasses import replace
from functools import partial

from kalmanac.papers.regimes.designs import LORENZ, LORENZ_STANDARD, WELL, WELL_STANDARD
from kalmanac.papers.regimes.measures import RECONSTRUCTION, index
from kalmanac.report.paper import table
from kalmanac.report.results import Runs
from kalmanac.report.tables import Entry, Layout, Row, Table, compare, published_rows
from kalmanac.report.verdicts import DIFFERS

_FILTERS = (
    "the extended filter",
    "the interactive filter with three regimes",
    "the interactive filter with two regimes",
    "the interactive filter with one regime",
)
_SYSTEMS = (
    ("the double well, ψ = 1", WELL, WELL_STANDARD),
    ("Lorenz-63, ψ = 49", LORENZ, LORENZ_STANDARD),
    ("Lorenz-63, ψ = 0.01", LORENZ, LORENZ_STANDARD),
)
_CONVENTIONS = (
    "As published, noise enters before each step and the filters linearise by Euler's formula; "
    "both are inferred from the fit. Under the standard conventions noise enters after the step, "
    "tangents are exact, and the extended filter takes its own at the analysis."
)
_MISPRINT = "Misprint: the published 19 stands in a row of 91s, and should be 91."
_NO_SWITCH = (
    "Where entries differ, the noise is so weak that a run seldom changes wells. One stay in the "
    "wrong well in the authors' run would explain them, but we cannot confirm it."
)
_LOST_TRACK = (
    "Where entries differ, the noise is weak and a few episodes of lost tracking decide the error. "
    "Each published row is one realisation, so its entries miss together."
)


def _entry(row: Row, as_published: Runs, standard: Runs) -> Entry:
    psi, mu, nu = (float(row[key]) for key in ("psi", "mu", "nu"))
    cell = {"filter": row["filter"], "variance": psi, "noise_variance": mu, "extra_noise": nu}
    entry = compare(
        row, index(psi), as_published, standard, "magnitude", fitted=row["table"] == "1", **cell
    )
    if row["table"] == "1":
        return replace(entry, remark=RECONSTRUCTION)
    return replace(entry, remark=_MISPRINT) if (row["table"], mu, nu) == ("9", 0.1, 1e-4) else entry


def _indices(number: str, as_published: Runs, standard: Runs) -> Table:
    rows = published_rows(__file__, number)
    entries = [_entry(row, as_published, standard) for row in rows]
    notes = [_CONVENTIONS]
    if any(entry.verdict == DIFFERS and not entry.remark for entry in entries):
        notes.append(_NO_SWITCH if rows[0]["system"] == "double_well" else _LOST_TRACK)
    return Table(entries, Layout({"mu": "μ"}, {"nu": "ν"}), notes)


TABLES = [
    table(
        str(number := 4 * group + position),
        f"Analysis error variance in percent of the observations', for {method} on {system}.",
        *designs,
    )(partial(_indices, str(number)))
    for group, (system, *designs) in enumerate(_SYSTEMS)
    for position, method in enumerate(_FILTERS, 1)
]
