"""Tables 1-12."""

from dataclasses import replace
from functools import partial
from typing import Any

from kalmanac.paper import Runs, table
from kalmanac.papers.regimes.designs import LORENZ, LORENZ_STANDARD, WELL, WELL_STANDARD
from kalmanac.papers.regimes.measures import RECONSTRUCTION, index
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
_FITTED = {
    "1": "where the extended filter takes its Jacobian",
    **dict.fromkeys("23", "that noise enters before the step"),
    **dict.fromkeys("46", "Euler's linear models"),
    "5": "that the extended filter takes its Jacobian at the forecast",
}
_WHY_THEY_DIFFER = {
    "3": "Up to μ = 0.04 a run seldom changes wells, so one stay in the wrong well in the authors' "
    "run could explain such entries; we cannot confirm it. At μ = 0.07 a run changes wells dozens "
    "of times, and we have no explanation.",
    "5": "The paper does not say where its Jacobian is taken, and ours at the forecast is a guess. "
    "Entries outside all of our runs may come from that guess rather than from chance.",
}
_LOST_TRACK = (
    "Under weak noise a few episodes of lost tracking decide the error. Each published row is one "
    "run, so its entries would miss together; we cannot tell chance from a wrong convention."
)


def _cell(row: Row) -> dict[str, Any]:
    psi, mu, nu = (float(row[key]) for key in ("psi", "mu", "nu"))
    return {"filter": row["filter"], "variance": psi, "noise_variance": mu, "extra_noise": nu}


def _entry(row: Row, as_published: Runs, standard: Runs) -> Entry:
    score, fitted = index(float(row["psi"])), row["table"] in _FITTED
    entry = compare(row, score, as_published, standard, "magnitude", fitted=fitted, **_cell(row))
    if row["table"] == "1":
        return replace(entry, remark=RECONSTRUCTION)
    return replace(entry, remark=_MISPRINT) if _is_misprinted(row) else entry


def _is_misprinted(row: Row) -> bool:
    return (row["table"], float(row["mu"]), float(row["nu"])) == ("9", 0.1, 1e-4)


def _where_they_differ(rows: list[Row], runs: Runs) -> str:
    def outside(row: Row) -> bool:
        ours = index(float(row["psi"]))(runs.one(**_cell(row)).scores)
        return not ours.min() - 0.5 <= float(row["published"]) <= ours.max() + 0.5

    levels = ", ".join(dict.fromkeys(f"{float(row['mu']):g}" for row in rows))
    return (
        f"Entries differ at μ = {levels}; outside the range of all our runs lie "
        f"{sum(map(outside, rows))} of these {len(rows)}."
    )


def _indices(number: str, as_published: Runs, standard: Runs) -> Table:
    entries = [_entry(row, as_published, standard) for row in published_rows(__file__, number)]
    notes = [_CONVENTIONS]
    if number in _FITTED:
        notes.append(f"These entries count as fitted: we inferred from them {_FITTED[number]}.")
    if rows := [e.row for e in entries if e.verdict == DIFFERS and not _is_misprinted(e.row)]:
        why = _WHY_THEY_DIFFER.get(number, _LOST_TRACK if rows[0]["system"] == "lorenz" else "")
        notes.append(f"{_where_they_differ(rows, as_published)} {why}".strip())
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
