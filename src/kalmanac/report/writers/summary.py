"""Gather the papers' entries and claims into two files."""

from collections import Counter
from pathlib import Path

from kalmanac.core.files import as_written, csv_text, read_csv, write_whole
from kalmanac.pipeline.worker import Order, log
from kalmanac.report.tables import Row

_VALUES = ["published", "ours", "low", "high", "standard", "verdict", "remark"]
_VALUES += ["fitted", "discriminating"]


def write(order: Order) -> None:
    scorecard, claims_file = map(Path, order["files"])
    entries = [
        (paper, row)
        for paper, files in order["task"]["tables"].items()
        for row in _rows(files)
        if "table" in row
    ]
    claims = _rows(order["task"]["claims"])
    rows = (
        [paper, row["table"], _place(row), *(row.get(column) for column in _VALUES)]
        for paper, row in entries
    )
    write_whole(scorecard, csv_text(["paper", "table", "entry", *_VALUES], rows))
    header = list(claims[0]) if claims else ["paper", "claim", "verdict"]
    write_whole(claims_file, csv_text(header, (list(row.values()) for row in claims)))
    for paper in dict.fromkeys([*(row["paper"] for row in claims), *(name for name, _ in entries)]):
        log.info(
            "%s: entries: %s; claims: %s",
            paper,
            _tally([row for owner, row in entries if owner == paper]),
            _tally(
                [row for row in claims if row["paper"] == paper and row.get("source") != "ours"]
            ),
        )


def _rows(files: list[str]) -> list[Row]:
    return [row for file in files for row in read_csv(Path(file))]


def _place(row: Row) -> str:
    keys = list(row)[1 : list(row).index("published")]
    return "; ".join(f"{key}={as_written(row[key])}" for key in keys if row[key])


def _tally(rows: list[Row]) -> str:
    counts = Counter(row["verdict"] for row in rows)
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()) or "none"
