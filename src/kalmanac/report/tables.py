"""A paper's table: its published entries beside ours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kalmanac.core.files import csv_text, read_csv
from kalmanac.report.results import NotComparableError, Runs, Score
from kalmanac.report.verdicts import NOT_COMPARABLE, REPRODUCED, Kind, Spread, judge, spread_of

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
    remark: str = ""  # goes with the entry wherever it shows
    more: Mapping[str, float] = field(default_factory=dict)  # further columns of the CSV
    fitted: bool = False  # a convention was chosen because it meets this entry
    discriminating: bool = False  # it is reproduced, and no other filter would have been
    digits: str = ""  # of the published number, if Python could not read it as it is typed

    @property
    def published(self) -> str:
        return self.digits or self.row["published"]


@dataclass(frozen=True)
class Layout:
    """Where the paper puts an entry: headings, by column of published.csv.

    Of the entries that share a cell, the later ones stand in parentheses.
    """

    rows: Mapping[str, str]
    columns: Mapping[str, str]


@dataclass(frozen=True)
class PlainTable:
    """A table of results that have no published counterpart, as a declared `table` returns it.

    Parameters
    ----------
    title : str
        The heading right above the table.
    rows : list of dict
        For each row, its numbers and texts by the heading of their column.
    notes : list of str, default ()
        Sentences that stand below it.

    Examples
    --------
    >>> ka.paper.PlainTable("Errors", [{"filter": "etkf", "rmse": 0.18}]).rows[0]["rmse"]
    0.18
    """

    title: str
    rows: Sequence[Mapping[str, str | float]]
    notes: Sequence[str] = ()

    def as_csv(self) -> str:
        """The table as the text of a CSV file."""
        return csv_text(list(self.rows[0]), (list(row.values()) for row in self.rows))


@dataclass(frozen=True)
class Table:
    entries: Sequence[Entry]
    layout: Layout
    notes: Sequence[str] = ()
    appendix: PlainTable | None = None
    has_standard: bool = True  # whether a second experiment runs the standard conventions

    def as_csv(self) -> str:
        """The columns `diverged` and `remark` are there only where an entry has any."""
        rows = [
            {
                **entry.row,
                **_rounded(ours=entry.ours.median, low=entry.ours.low, high=entry.ours.high),
                **_rounded(standard=entry.standard),
                "verdict": entry.verdict,
                "fitted": str(entry.fitted).lower(),
                "discriminating": str(entry.discriminating).lower(),
                **_rounded(**entry.more),
                "diverged": entry.diverged,
                "standard_diverged": entry.standard_diverged,
                "remark": entry.remark,
            }
            for entry in self.entries
        ]
        optional = ("diverged", "standard_diverged", "remark")
        header = [key for key in rows[0] if key not in optional or any(row[key] for row in rows)]
        return csv_text(header, ([row[key] for key in header] for row in rows))


def _rounded(**values: float) -> dict[str, float]:
    return {k: v if isinstance(v, int) else float(f"{v:.6g}") for k, v in values.items()}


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
    *,
    fitted: bool = False,
    **settings: object,
) -> Entry:
    """The entry for one published value, from the runs that have these settings.

    The other filters that `as_published` holds at these settings decide if it is discriminating.
    """
    ours, diverged, edits = _measure(as_published, score, settings)
    usual, standard_diverged, standard_edits = _measure(standard, score, settings)
    verdict = NOT_COMPARABLE if edits else judge(row["published"], ours, kind)
    edits += [f"{key} (standard)" for key in standard_edits if key not in edits]
    others = _other_filters(as_published, score, settings) if verdict == REPRODUCED else []
    alone = bool(others) and all(judge(row["published"], o, kind) != REPRODUCED for o in others)
    counts = diverged, standard_diverged
    return Entry(
        row, ours, usual.median, verdict, *counts, edits, fitted=fitted, discriminating=alone
    )


def _other_filters(runs: Runs, score: Score, settings: Mapping[str, object]) -> list[Spread]:
    shared = {key: value for key, value in settings.items() if key != "filter"}
    label = runs.one(**settings).setting("filter")
    others = (run for run in runs.where(**shared) if run.setting("filter") != label)
    return [spread_of(score(run.scores)) for run in others]


def _measure(
    runs: Runs, score: Score, settings: Mapping[str, object]
) -> tuple[Spread, int, list[str]]:
    try:
        run = runs.one(**settings)
        values = score(run.scores)
    except (NotComparableError, KeyError, IndexError):
        return _UNKNOWN, 0, ["the sweep or the filters"]
    return spread_of(values), int(np.sum(run.scores["diverged"])), list(run.edits)
