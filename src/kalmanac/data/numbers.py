"""Numbers as people write them."""

import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from kalmanac.core.errors import Notice
from kalmanac.core.records import Array
from kalmanac.data.columns import Cells, Column, Table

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
_SENTINELS: tuple[float, ...] = (-99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999)
_SENTINELS += (1e20, -1e20, 9.999e20, 1e30, -1e30, -9.99e33, -1e34, 1e35, 1e36, -9.96921e36)
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768)
_NETCDF_FILL = 9.969209968386869e36  # of values never written; it survives export to other forms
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
    if isinstance(cell, Real) and not isinstance(cell, np.timedelta64):
        return bool(np.isnan(float(cell)))
    text = str(cell).strip().casefold()
    return text in _MISSING or text in also


def decimal_mark(table: Table, times_too: bool) -> str:
    """The file's decimal mark, from the first number that can be read in only one way."""
    doubtful = None
    beside = [column for columns in table.beside.values() for column in columns]
    for column, row, text in _marked_texts(table.values + table.time * times_too + beside):
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            return marks[0]
        # Outside a semicolon file, 1.234 is hardly ever a thousand.
        if marks and doubtful is None and ("," in text or table.semicolons):
            doubtful = column.error(
                row,
                f"'{text}' could have decimals or thousands; set decimal: '.' or decimal: ','",
            )
    if doubtful:
        raise doubtful
    return "."


def _marked_texts(columns: list[Column]) -> Iterator[tuple[Column, int, str]]:
    for column in columns:
        if getattr(column.cells, "dtype", np.dtype(object)).kind in "OUT":
            for row, cell in enumerate(column.cells):
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    yield column, row, cell.translate(_TIDY).strip()


def as_number(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, Real):
        return None if isinstance(cell, bool | np.timedelta64) else float(cell)
    digits = digits_of(str(cell), decimal)
    return None if digits is None else float(digits)


def digits_of(cell: str, decimal: str) -> str | None:
    """A number as Python writes it, with every digit that was typed."""
    text = cell.translate(_TIDY).strip()
    if not _NUMBER[decimal].fullmatch(text):
        return None
    digits = text.replace(" ", "").replace("," if decimal == "." else ".", "")
    return digits.replace(",", ".").lower().replace("d", "e")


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


def numbers_or_none(cells: Cells, decimal: str) -> Array | None:
    """A column with NaN for a gap, or None if it holds anything but numbers and gaps."""
    if (plain := plain_numbers(cells, decimal)) is not None:
        return plain
    numbers = []
    for cell in cells:
        if (number := np.nan if is_missing(cell) else as_number(cell, decimal)) is None:
            return None
        numbers.append(number)
    return np.array(numbers)


def equal_to_any(values: Any, marks: Sequence[float]) -> Any:
    """To single precision, which has no -999.9. Whole numbers are told apart exactly."""
    with np.errstate(over="ignore", invalid="ignore"):
        single = np.array(marks, np.float32)
        single = single[np.isfinite(single) & (single != 0)]
        near = np.isin(values.astype(np.float32), single)
        near[near] = (values[near] % 1 != 0) | (np.abs(values[near]) > 2.0**53)
    return near | np.isin(values, [*marks, *single.tolist()])


def read_numbers(column: Column, decimal: str, missing: Collection[str] | None) -> Array:
    """A column of values, with NaN for a gap. `missing` lists further marks of one."""
    words = {mark.strip().casefold() for mark in missing or ()}
    values = plain_numbers(column.cells, decimal)
    if values is None:
        values = np.full(len(column.cells), np.nan)
        for row, cell in enumerate(column.cells):
            if not is_missing(cell, words):
                if (number := as_number(cell, decimal)) is None:
                    advice = _IF_A_GAP + ", or else name the channels under 'columns'" * (row == 0)
                    raise column.error(row, f"'{column.text(row)}' is not a number; {advice}")
                values[row] = number
    marks = [_mark(mark, decimal) for mark in missing or ()]
    values[equal_to_any(values, [mark for mark in marks if mark is not None])] = np.nan
    values[np.abs(values - _NETCDF_FILL) < 1e-3 * _NETCDF_FILL] = np.nan
    if np.isinf(values).any():
        raise column.error(np.isinf(values).argmax(), "is infinite")
    if missing is None:
        _check_for_marks(column, values)
    return values


def _mark(text: str, decimal: str) -> float | None:
    """A mark is written as YAML writes numbers, or else as the file does."""
    if re.fullmatch(r"(?i)[-+]?inf", text):
        return float(text)
    return as_number(text, decimal if "," in text else ".")


def _check_for_marks(column: Column, values: Array) -> None:
    advice = "often marks a gap; set 'missing: [{0}]' if it does, or else 'missing: []'"
    if (suspect := equal_to_any(values, _SENTINELS)).any():
        mark = f"{values[suspect][0]:.7g}"
        raise column.error(suspect.argmax(), f"{mark} {advice.format(mark)}")
    # These can be measurements too, so they are only pointed out, and only far from all others.
    if (suspect := equal_to_any(np.abs(values), _NINES)).any():
        others, row = values[~suspect & ~np.isnan(values)], suspect.argmax()
        if others.size and abs(values[row]) > 2 * np.abs(others).max():
            mark = f"{values[row]:.7g}"
            warnings.warn(
                str(column.error(row, f"{mark} {advice.format(mark)}")), Notice, stacklevel=2
            )
