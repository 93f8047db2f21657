"""Measurements as they were found: columns of cells, and where each row came from."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from kalmanac.core.errors import InputError, suggestion

Cells = Sequence[Any]  # text, numbers, dates, or None
_LOOKS_LIKE_DATA = re.compile(
    r"[-+\u2212]?[.,]?\d[\d\s.,:/TZ+eE'\u2019-]*([AaPp][Mm]|UTC|GMT)?"  # a number or a numeric date
    r"|(\w+,? )?(\d+\w*\W+)?(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d\d?\b.*"
    r"|(\d+\W+)?(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d{4}\b.*"
)
_EXCEL_ERRORS = ("#N/A", "#REF", "#VAL", "#DIV", "#NUM", "#NAM", "####")
_MOST_TITLE_ROWS = 200


@dataclass(frozen=True)
class Columns:
    source: str  # as messages name it
    unit: str  # "line" or "row"
    places: Sequence[int]
    time_name: str
    time: Cells
    values: dict[str, Cells]
    semicolons: bool = False

    def error(self, row: int, column: str, cause: str) -> InputError:
        return InputError(
            f"{self.source}, {self.unit} {self.places[row]}, column '{column}': {cause}"
        )


def plain_name(name: Any) -> str:
    """A name without its letter case, stray spaces and invisible marks."""
    text = unicodedata.normalize("NFKC", "" if name is None else str(name))
    return " ".join(re.sub("[\u200b\ufeff]", "", text).replace("_", " ").split()).casefold()


def position_of(name: str, names: Sequence[Any], source: str) -> int:
    exact = [i for i, each in enumerate(names) if str(each).strip() == name]
    found = exact or [i for i, each in enumerate(names) if plain_name(each) == plain_name(name)]
    if not found:
        known = [str(each).strip() for each in names if plain_name(each)]
        raise InputError(f"{source}: has no column '{name}'; {suggestion(name, known)}")
    if len(found) > 1:
        raise InputError(f"{source}: has {len(found)} columns named '{name}'")
    return found[0]


def gather_rows(
    rows: Iterable[tuple[int, Cells]],
    source: str,
    unit: str,
    time: str | None,
    columns: Sequence[str] | None,
) -> Columns:
    """The named columns of a sheet that may have a title above its header, and empty rows."""
    filled = (row for row in rows if _holds_something(row[1]))
    header, early = _find_header(
        filled, source, [name for name in (time, *(columns or ())) if name]
    )
    named = [i for i, name in enumerate(header) if plain_name(name)]
    time_at = position_of(time, header, source) if time else _likely_time(header, named)
    names = columns or [str(header[i]).strip() for i in named if i != time_at]
    if not names:
        raise InputError(f"{source}: needs a column of values beside that of the times")
    chosen = [time_at, *(position_of(name, header, source) for name in names)]

    places: list[int] = []
    cells: list[list[Any]] = [[] for _ in chosen]
    fewest, most, pairs = max(chosen) + 1, named[-1] + 1, list(zip(cells, chosen, strict=True))
    for part in (early, filled):
        for place, row in part:
            if unit == "row" and len(row) < fewest:  # a sheet does not record empty cells
                row = [*row, *[None] * (fewest - len(row))]
            if len(row) < fewest or (len(row) > most and _holds_something(row[most:])):
                cause = f"has {len(row)} cells, but the header names {most}"
                raise InputError(f"{source}, {unit} {place}: {cause}")
            places.append(place)
            for column, position in pairs:
                column.append(row[position])
    if not places:
        raise InputError(f"{source}: has no rows below its header")
    return Columns(
        source,
        unit,
        places,
        str(header[time_at]).strip(),
        cells[0],
        dict(zip(names, cells[1:], strict=True)),
    )


def _holds_something(row: Cells) -> bool:
    """False for an empty row, and for a comment."""
    for cell in row:
        if cell is not None and (text := str(cell).strip()):
            return not text.startswith("#") or text[:4] in _EXCEL_ERRORS
    return False


def _likely_time(header: Cells, named: list[int]) -> int:
    usual = (
        i
        for i in named
        if plain_name(header[i]) in ("time", "date", "datetime", "timestamp", "year")
    )
    return next(usual, named[0])


def _find_header(
    rows: Iterator[tuple[int, Cells]], source: str, wanted: list[str]
) -> tuple[Cells, list[tuple[int, Cells]]]:
    """The header, and the rows after it that had to be read to find it.

    It is the first row with the wanted names, or else the last before the first row of data.
    """
    top = [row for _, row in zip(range(_MOST_TITLE_ROWS), rows, strict=False)]
    if not top:
        raise InputError(f"{source}: is empty")
    for index, (_, row) in enumerate(top):
        is_wide = sum(bool(plain_name(cell)) for cell in row) > 1
        if wanted and is_wide and {*map(plain_name, wanted)} <= {*map(plain_name, row)}:
            return row, top[index + 1 :]
    data = [_is_data(row) for _, row in top]
    for index in range(len(top)):
        if all(data[index : index + 2]):  # a title with a year in it is followed by no data
            if index == 0:
                raise InputError(f"{source}: needs a header row that names its columns")
            header = max(
                reversed(range(index)), key=lambda i: sum(bool(plain_name(c)) for c in top[i][1])
            )
            return top[header][1], top[header + 1 :]
    return top[0][1], top[1:]


def _is_data(row: Cells) -> bool:
    cells = [str(cell).strip() for cell in row if plain_name(cell)]
    return len(row) > 1 and any(map(_LOOKS_LIKE_DATA.fullmatch, cells[:2]))
