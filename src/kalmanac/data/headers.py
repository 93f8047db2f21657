"""Find a table's header among titles, comments and rows of units, or find that it has none."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from kalmanac.data.columns import Cells, Key, is_time_name, plain_name

Row = tuple[int, Cells]  # its number in the file, and its cells

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_LOOKS_LIKE_DATA = re.compile(
    r"[-+\u2212]?[.,]?\d[\d\s.,:/TZ+eE'\u2019-]*([AaPp][Mm]|UTC|GMT)?"  # a number or a numeric date
    r"|\d+[-/.]\d+[-/.]\d+[T _]\d.*|\d+ days?\b.*\d"  # a date with a zone, or an elapsed time
    r"|\d{4}\W?[QMW]\d[\d-]*|Q[1-4]\W?\d{4}"  # a quarter, a month or a week
    rf"|(\w+,? )?(\d+\w*\W+)?{_MONTH}\w*\W+\d\d?\b.*"
    rf"|(\d+\W+)?{_MONTH}\w*\W+\d{{4}}\b.*|\d{{4}}\W{_MONTH}[a-z]*"
)
_UNIT = re.compile(r"[(\[].*[)\]]|\d+[sdn]|[-%]|[smhd]|[cmk]m|.*[/°].*|(?i:deg.*|utc|yyyy.*)")
_EXCEL_ERRORS = ("#N/A", "#REF", "#VAL", "#DIV", "#NUM", "#NAM", "####")
MOST_UNIT_ROWS = 3


class Header(NamedTuple):
    names: Cells
    below: int  # the index of the first row after it


def looks_like_data(cell: Any) -> bool:
    text = str(cell).strip()
    return len(text) < 200 and bool(_LOOKS_LIKE_DATA.fullmatch(text))


def is_comment(text: str) -> bool:
    return text.startswith("#") and text[:4] not in _EXCEL_ERRORS


def holds_something(row: Cells) -> bool:
    """False for an empty row, and for a comment."""
    for cell in row:
        if cell is not None and (text := str(cell).strip()):
            return text[0] != "#" or not is_comment(text)
    return False


def width_of(row: Cells) -> int:
    """Up to the last cell that holds something."""
    return next((i + 1 for i in reversed(range(len(row))) if plain_name(row[i])), 0)


def find_header(top: Sequence[Row], comments: Sequence[Row], wanted: Sequence[Key]) -> Header:
    """From a table's first rows, and the cells of the comments among them.

    Without a header, the columns are named by their positions.
    """
    rows = [row for _, row in top]
    index = _with_names(rows, wanted)
    if index is None:
        index = _above_times(rows)
    if index is not None:
        return Header(rows[index], index + 1)
    first = _first_data(rows)
    if first is None:
        return Header(rows[0], 1)
    width = max(width_of(row) for row in rows[first : first + 50])
    if first:
        index = max(reversed(range(first)), key=lambda i: _filled(rows[i]))
        # A faulty first row must not pass for the header, nor the units for the names.
        while (
            index
            and _are_names(rows[index - 1], rows[index])
            and (_are_units(rows[index]) or re.match(r"\d", str(rows[index][0])))
        ):
            index -= 1
        if width_of(rows[index]) >= width:
            return Header(rows[index], index + 1)
    if names := _commented(comments, top[first][0], width, wanted):
        return Header(names, first)
    # A line that is too narrow is a faulty header, unless positions show that none is expected.
    if first and index is not None and not (wanted and all(isinstance(k, int) for k in wanted)):
        return Header(rows[index], index + 1)
    return Header([str(position) for position in range(width)], first)


def _filled(row: Cells) -> int:
    return sum(cell is not None and bool(str(cell).strip()) for cell in row)


def _has_names(row: Cells, wanted: Sequence[Key]) -> bool:
    names = {plain_name(key) for key in wanted if isinstance(key, str)}
    return bool(names) and names <= {*map(plain_name, row)}


def _with_names(rows: Sequence[Cells], wanted: Sequence[Key]) -> int | None:
    """The first row with the wanted names; a title may repeat a single one."""
    fewest = min(2, max(map(_filled, rows)))
    named = [i for i, row in enumerate(rows) if _has_names(row, wanted) and _filled(row) >= fewest]
    if not named:
        return None
    # A title such as 'Variable,flow' has the header below it, before any data.
    index = named[0]
    for later in range(index + 1, min(index + 4, len(rows))):
        if any(map(looks_like_data, rows[later])):
            break
        if later in named and not _are_units(rows[later]):
            index = later
    return index


def _above_times(rows: Sequence[Cells]) -> int | None:
    """The first row with a name such as 'date' that has dates or numbers right under it."""
    if all(map(looks_like_data, rows[0])):
        return None
    for index, row in enumerate(rows):
        for column in (i for i, name in enumerate(row) if is_time_name(name)):
            for below in rows[index + 1 : index + 2 + MOST_UNIT_ROWS]:
                if column < len(below) and looks_like_data(below[column]):
                    if width_of(below) <= width_of(row):
                        return index
                    break
                if any(map(looks_like_data, (*row, *below))):
                    break
    return None


def _first_data(rows: Sequence[Cells]) -> int | None:
    """Two rows of data together, since a title with a year in it is followed by none."""
    fewest = min(2, max(map(len, rows)))
    for leading in (2, None):
        data = [
            len(row) >= fewest
            and any(map(looks_like_data, [cell for cell in row if plain_name(cell)][:leading]))
            for row in rows
        ]
        for index in range(len(rows)):
            if all(data[index : index + 2]):
                named_above = index and _are_names(rows[index - 1], rows[index])
                return index + (not named_above and _has_numbers_for_names(rows[index:]))
    return None


def _are_names(row: Cells, below: Cells) -> bool:
    return width_of(row) >= width_of(below) and not any(map(looks_like_data, row))


def _has_numbers_for_names(rows: Sequence[Cells]) -> bool:
    """As in 'day,10,20', where the names are depths, or in pandas' '0,1' above '0.0,4.5'."""
    first, *others = ([str("" if cell is None else cell).strip() for cell in row] for row in rows)
    if not others or not looks_like_data(others[0][0]):
        return False
    if first == [str(position) for position in range(len(first))]:
        return all("." in "".join(row) for row in others)
    return bool(re.fullmatch(r"([^\W\d]\D*)?", first[0])) and first[0].lower() not in ("na", "nan")


def _are_units(row: Cells) -> bool:
    cells = [str(cell).strip() for cell in row if plain_name(cell)]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells)


def _commented(
    comments: Sequence[Row], data_place: int, width: int, wanted: Sequence[Key]
) -> Cells | None:
    """The comment above the data that has a name for each column; units may follow it."""
    above = [row for place, row in comments if place < data_place and _filled(row)]
    fitting = [width_of(row) == width and not looks_like_data(row[0]) for row in above]
    for row, fits in zip(reversed(above), reversed(fitting), strict=True):
        if fits and _has_names(row, wanted):
            return row
    last = [row for row, fits in zip(above[-3:], fitting[-3:], strict=True) if fits]
    last = [row for row in last if re.search(r"\w", "".join(map(str, row)))]  # not a rule of dashes
    timed = [row for row in last if is_time_name(row[0])]
    return next(iter(timed or [row for row in last[::-1] if not _are_units(row)] or last), None)
