"""Numbers as people write them."""

import re
from collections.abc import Collection, Iterator
from numbers import Real
from typing import Any

import numpy as np

from kalmanac.core.records import Array
from kalmanac.data.columns import Cells, Columns

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "-nan",
    "nat",
    "null",
    "none",
    "nil",
    "missing",
    "#n/a",
    "#na",
    "<na>",
    "nd",
    "\\n",
    "?",
    ".",
    "..",
    "-",
    "--",
    "---",
    "\u2013",
    "\u2014",
}
# Too often a mark of a gap to be read as a measurement without being told so.
_SENTINELS = (-99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999)
_TIDY = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u00a0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\u2019": " ",
        "'": " ",
        "\u200b": None,
    }
)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([ {other}]\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_IF_A_GAP = "if it marks a gap, list it under 'missing'"
_PLAIN = re.compile(r"[-+\d.eE \n]*")


def is_missing(cell: Any, also: Collection[str] = ()) -> bool:
    if isinstance(cell, Real):
        return bool(np.isnan(float(cell)))
    text = str(cell).strip().casefold()
    return text in _MISSING or text in also


def decimal_mark(found: Columns) -> str:
    """The file's decimal mark, from the first number that can be read in only one way."""
    doubtful = None
    for name, row, text in _marked_texts(found):
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            return marks[0]
        # Outside a semicolon file, 1.234 is hardly ever a thousand.
        if marks and doubtful is None and ("," in text or found.semicolons):
            doubtful = found.error(
                row,
                name,
                f"'{text}' could have decimals or thousands; set decimal: '.' or decimal: ','",
            )
    if doubtful:
        raise doubtful
    return "."


def _marked_texts(found: Columns) -> Iterator[tuple[str, int, str]]:
    for name, cells in (*found.values.items(), (found.time_name, found.time)):
        if getattr(cells, "dtype", np.dtype(object)).kind in "OUT":
            for row, cell in enumerate(cells):
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    yield name, row, cell.translate(_TIDY).strip()


def as_number(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, Real):
        return None if isinstance(cell, bool) else float(cell)
    text = str(cell).translate(_TIDY).strip()
    if not _NUMBER[decimal].fullmatch(text):
        return None
    digits = text.replace(" ", "").replace("," if decimal == "." else ".", "")
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def plain_numbers(cells: Cells, decimal: str) -> Array | None:
    """A column at once, if it holds only what NumPy reads rightly."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        return cells.astype(float)
    try:
        if decimal == "." and _PLAIN.fullmatch("\n".join(cells)):
            return np.array([cell or "nan" for cell in cells], dtype=float)
    except (TypeError, ValueError):
        pass
    return None


def read_numbers(
    found: Columns, name: str, decimal: str, missing: Collection[str | float] | None
) -> Array:
    """A column of values, with NaN for a gap. `missing` lists further marks of one."""
    cells, words = found.values[name], {str(mark).strip().casefold() for mark in missing or ()}
    values = plain_numbers(cells, decimal)
    if values is None:
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if not is_missing(cell, words):
                if (number := as_number(cell, decimal)) is None:
                    cause = f"'{str(cell).strip()[:40]}' is not a number; {_IF_A_GAP}"
                    raise found.error(row, name, cause)
                values[row] = number
    marks = [number for mark in missing or () if (number := as_number(mark, ".")) is not None]
    values[np.isin(values, marks)] = np.nan
    if np.isinf(values).any():
        raise found.error(int(np.isinf(values).argmax()), name, "is infinite")
    if missing is None and (suspect := np.isin(values, _SENTINELS)).any():
        mark = f"{values[suspect][0]:g}"
        cause = (
            f"{mark} often marks a gap; set 'missing: [{mark}]' if it does, or else 'missing: []'"
        )
        raise found.error(int(suspect.argmax()), name, cause)
    return values
