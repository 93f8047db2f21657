"""What the report's pages say, gathered from the files of one run."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kalmanac.core.files import as_written, read_csv
from kalmanac.report.tables import Row
from kalmanac.report.verdicts import (
    CLOSE,
    DIFFERS,
    FAILS,
    HOLDS,
    INCONCLUSIVE,
    NOT_COMPARABLE,
    PARTLY,
    REPRODUCED,
    Kind,
    Spread,
    judge,
)

ENTRY_VERDICTS = (REPRODUCED, CLOSE, DIFFERS, NOT_COMPARABLE)
CLAIM_VERDICTS = (HOLDS, PARTLY, INCONCLUSIVE, FAILS, NOT_COMPARABLE)
_MOST_ROWS = 2000
_SHOWN_SCORES = (
    "likelihood_rank",
    "replicates",
    "diverged",
    "rmse",
    "rmse_standard_error",
    "smoothed_rmse",
    "mean_rms",
    "correlation",
    "spread_over_rmse",
    "crps",
    "log_likelihood",
    "innovation_bias",
    "innovation_ratio",
    "outliers",
    "reads_truth",
)


@dataclass(frozen=True)
class PaperPage:
    about: dict[str, Any]  # from the plan: name, title, citation, notes, tables and figures
    entries: list[Row]
    claims: list[Row]

    @classmethod
    def read(cls, about: dict[str, Any]) -> "PaperPage":
        for table in about["tables"]:
            table |= json.loads(Path(table["layout"]).read_text(encoding="utf-8"))
            table["rows"] = read_csv(Path(table["files"][0]))
        entries = [row for table in about["tables"] for row in table["rows"] if "table" in row]
        return cls(about, entries, read_csv(Path(about["claims"])) if about["claims"] else [])

    @property
    def entry_counts(self) -> Counter[str]:
        return Counter(row["verdict"] for row in self.entries)

    @property
    def claim_counts(self) -> Counter[str]:
        return Counter(row["verdict"] for row in self.claims_from("paper"))

    def claims_from(self, source: str) -> list[Row]:
        return [row for row in self.claims if row["source"] == source]

    def marked(self, mark: str) -> int:
        """How many entries are `fitted`, or `discriminating`."""
        return sum(row[mark] == "true" for row in self.entries)

    def convention_finding(self) -> dict[str, Any] | None:
        """How many entries are met only with the paper's conventions, and a typical one.

        The one that moves the most would be a filter that has lost the truth, and say nothing.
        """
        met = [
            row for row in self.entries if row["verdict"] in (REPRODUCED, CLOSE) and row["standard"]
        ]
        lost = [
            row
            for row in met
            if row["standard"] != row["ours"]
            and _needs_the_conventions(row, self.about["entry_kind"])
        ]
        if not lost:
            return None
        lost.sort(key=lambda row: abs(float(row["standard"]) - float(row["published"])))
        example = lost[len(lost) // 2]
        keys = list(example)[1 : list(example).index("published")]
        place = ", ".join(f"{key} {example[key]}" for key in keys)
        table = next(table for table in self.about["tables"] if example in table["rows"])
        counts = {"count": len(lost), "of": len(met), "standard": _two_digits(example["standard"])}
        return counts | {"example": example, "place": place, "caption": table["caption"]}

    def failures(self) -> tuple[list[Row], str]:
        """The claims that fail, and apart from them any caveat that ends all their evidence."""
        failing = [claim for claim in self.claims_from("paper") if claim["verdict"] == FAILS]
        endings = {claim["evidence"].rpartition(". ")[2] for claim in failing}
        caveat = endings.pop() if len(failing) > len(endings) == 1 else ""
        return [c | {"evidence": c["evidence"].removesuffix(caveat)} for c in failing], caveat

    @property
    def is_judged(self) -> bool:
        """Whether it stands among the papers on the front page."""
        return bool(self.claims or self.entries or self.about["is_users"])

    def differing_tables(self) -> list[tuple[dict[str, Any], int]]:
        """Each with the number of its entries that differ."""
        counts = (
            (table, sum("table" in row and row["verdict"] == DIFFERS for row in table["rows"]))
            for table in self.about["tables"]
        )
        return [(table, count) for table, count in counts if count]


def total(counts: Iterable[Counter[str]]) -> Counter[str]:
    return sum(counts, Counter())


def _two_digits(cell: str) -> str:
    if cell == "inf":
        return "a run that diverges"
    value = float(f"{float(cell):.2g}")
    return f"{value:#.2g}" if abs(value) < 10 else f"{value:,.0f}"


def _needs_the_conventions(row: Row, kind: Kind) -> bool:
    """The standard value, given the same spread as ours, would differ from the published one."""
    ours, low, high, standard = (float(row[key]) for key in ("ours", "low", "high", "standard"))
    shifted = Spread(standard, standard + low - ours, standard + high - ours)
    return judge(row["published"], shifted, kind) == DIFFERS


def combined_cells(grids: list[dict[str, Any]], labels: int) -> Iterator[list[Any]]:
    """The rows of a published table, each cell holding its readings together."""
    for rows in zip(*(grid["rows"] for grid in grids), strict=True):
        cells: list[Any] = rows[0][:labels]
        for published, ours, spread, *standard, verdict in list(zip(*rows, strict=True))[labels:]:
            worst = next((each for each in reversed(ENTRY_VERDICTS) if each in verdict), "")
            cells.append(
                {
                    "published": published,
                    "ours": ours,
                    "range": spread,
                    "standard": "".join(standard),
                    "verdict": verdict,
                    "worst": worst,
                }
            )
        yield cells


def skill_table(folder: str, sweep_keys: list[str]) -> dict[str, Any]:
    """An experiment's summary, with the scores that most readers want."""
    rows = read_csv(Path(folder, "summary.csv"))
    labels = [key for key in rows[0] if key.removeprefix("'") in ("filter", *sweep_keys)]
    scores = [name for name in _SHOWN_SCORES if any(row.get(name) for row in rows)]
    scores += [
        name
        for name in rows[0]
        if name.startswith("final_parameter_") and not name.endswith("_standard_error")
    ]
    return {
        "header": [*labels, *(name.replace("_", " ") for name in scores)],
        "rows": [
            [*(as_written(row[key]) for key in labels), *(short(row[name]) for name in scores)]
            for row in rows[:_MOST_ROWS]
        ],
        "left_out": max(len(rows) - _MOST_ROWS, 0),
    }


def fit_table(folder: str) -> dict[str, Any]:
    """An experiment's fitted values. The remarks say in words what the flags say."""
    rows = read_csv(Path(folder, "fit.csv"))
    hidden = {"on_bound", "identifiable", "converged"}
    hidden |= {name for name in ("replicate", "remark") if {r[name] for r in rows} <= {"0", ""}}
    names = [name for name in rows[0] if name not in hidden]
    numbers = ("value", "standard_error", "confidence_low", "confidence_high", "log_likelihood")
    return {
        "header": [name.replace("_", " ") if name in numbers else name for name in names],
        "rows": [
            [(short if name in numbers else as_written)(row[name]) for name in names]
            for row in rows[:_MOST_ROWS]
        ],
        "left_out": max(len(rows) - _MOST_ROWS, 0),
    }


def short(cell: str) -> str:
    try:
        number = float(cell)
    except ValueError:
        return cell
    return f"{number:.1f}".removesuffix(".0") if 1000 <= abs(number) < 1e9 else f"{number:.4g}"
