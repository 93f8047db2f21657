"""A paper's table: its published entries beside ours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kalmanac.files import csv_text, read_csv
from kalmanac.report.results import NotComparableError, Runs, Score
from kalmanac.report.verdicts import NOT_COMPARABLE, Kind, Spread, judge, spread_of

Row = dict[str, str]
_UNKNOWN = Spread(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Entry:
    row: Row  # as in published.csv
    ours: Spread
    standard: float
    verdict: str
    diverged: int = 0  # runs as published, and under the standard conventions
    standard_diverged: int = 0
    edits: Sequence[str] = ()


@dataclass(frozen=True)
class Layout:
    """Where the paper puts an entry: headings, by column of published.csv.

    Of the entries that share a cell, the later ones stand in parentheses.
    """

    rows: Mapping[str, str]
    columns: Mapping[str, str]


@dataclass(frozen=True)
class Table:
    entries: Sequence[Entry]
    layout: Layout
    notes: Sequence[str] = ()

    def as_csv(self) -> str:
        header = [*self.entries[0].row, "ours", "low", "high", "standard", "verdict"]
        rows = (
            [*e.row.values(), *(float(f"{x:.6g}") for x in (*e.ours, e.standard)), e.verdict]
            for e in self.entries
        )
        return csv_text(header, rows)


def published_rows(module_file: str, table: str) -> list[Row]:
    """A table's rows of the published.csv that lies beside a paper's module."""
    rows = read_csv(Path(module_file).with_name("published.csv"))
    return [row for row in rows if row["table"] == table]


def compare(
    row: Row,
    score: Score,
    as_published: Runs,
    standard: Runs,
    kind: Kind = "magnitude",
    **settings: object,
) -> Entry:
    """The entry for one published value, from the runs that have these settings."""
    ours, diverged, edits = _measure(as_published, score, settings)
    usual, standard_diverged, standard_edits = _measure(standard, score, settings)
    verdict = NOT_COMPARABLE if edits else judge(row["published"], ours, kind)
    edits += [f"{key} (standard)" for key in standard_edits if key not in edits]
    return Entry(row, ours, usual.median, verdict, diverged, standard_diverged, edits)


def _measure(
    runs: Runs, score: Score, settings: Mapping[str, object]
) -> tuple[Spread, int, list[str]]:
    try:
        run = runs.one(**settings)
        values = score(run.scores)
    except (NotComparableError, KeyError, IndexError):
        return _UNKNOWN, 0, ["the sweep or the filters"]
    return spread_of(values), int(np.sum(run.scores["diverged"])), list(run.edits)
