"""Read the CSV file of a paper's printed numbers, keeping every cell as it was typed."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.files import as_written, hash_file
from kalmanac.core.limits import check_limit
from kalmanac.core.text_files import read_text, shown_path
from kalmanac.data.columns import plain_name
from kalmanac.data.numbers import digits_of
from kalmanac.data.rows import MOST_TITLE_ROWS
from kalmanac.data.text_tables import delimited_rows

REQUIRED = ("table", "experiment", "filter", "score", "published")
OPTIONAL = ("component", "fitted", "remark")
_DELIMITERS = ",;\t| "
_TIMES_TEN = re.compile(r"\s*[x\u00d7\u00b7\u22c5*]\s*10(?:\^\{?(\S+?)\}?|([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))$")
_LOWERED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_LARGEST_EXPONENT = 250


@dataclass(frozen=True)
class PrintedRow:
    place: str  # its file and line
    cells: dict[str, str]  # by column, in the file's order
    number: str  # `published` as Python writes it, with the same digits

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    @property
    def settings(self) -> dict[str, str]:
        """The cells of the sweep's columns."""
        return {key: cell for key, cell in self.cells.items() if key not in REQUIRED + OPTIONAL}


def read_printed(file: Path, swept: Collection[str], fixed: Collection[str]) -> list[PrintedRow]:
    """The `swept` settings may have a column, and so may `fixed` ones, which must then agree."""
    source, text = shown_path(file), _text_of(file)
    delimiter = max(_DELIMITERS, key=lambda each: _best_header(text, each)[0])
    known, header_line = _best_header(text, delimiter)
    if known < 2:
        raise InputError(f"{source}: needs a header with the columns {', '.join(REQUIRED)}")
    rows = (row for row in delimited_rows(text, delimiter, source) if row[0] >= header_line)
    (_, header), *below = ((line, list(map(_tidy, cells))) for line, cells in rows)
    names = _column_names(header, swept, fixed, f"{source}, line {header_line}")
    placed = [
        (f"{source}, line {line}", cells)
        for line, cells in below
        if cells != header and not re.fullmatch(r"[-=:]*", "".join(cells))
    ]
    if not placed:
        raise InputError(f"{source}: has no rows below its header")
    named = [(place, _by_name(cells, names, place)) for place, cells in placed]
    numbers = _numbers([(place, cells["published"]) for place, cells in named], delimiter)
    return [PrintedRow(*row, number) for row, number in zip(named, numbers, strict=True)]


def readings_of(cell: str) -> dict[str, str]:
    """By decimal mark, the number that a cell would be with that mark."""
    cell = _TIMES_TEN.sub(lambda power: f"e{power[1] or power[2].translate(_LOWERED)}", cell)
    return {mark: digits for mark in ".," if (digits := digits_of(cell, mark))}


def _text_of(file: Path) -> str:
    source = shown_path(file)
    if file.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(
            f"{source}: a workbook forgets digits such as the last of 0.180, which decide the "
            "verdict; save it as CSV, with the digits as they were printed"
        )
    if not file.is_file():
        raise InputError(f"there is no file {source}")
    check_limit("YAML_MB", file.stat().st_size / 1e6, f"{source}: ")
    # Hashed on both sides of the reading, so that no plan is kept if it is edited meanwhile.
    with suppress(OSError):  # reading it will say why
        hash_file(file)
    text = read_text(file)
    hash_file(file)
    return text


def _best_header(text: str, delimiter: str) -> tuple[int, int]:
    """The first line with the most of the required names: how many it has, and its number."""
    counts = [(0, 0)]
    with suppress(InputError):
        for line, cells in islice(delimited_rows(text, delimiter, ""), MOST_TITLE_ROWS):
            counts.append((len({*map(plain_name, cells)}.intersection(REQUIRED)), line))
    return max(counts, key=lambda count: count[0])


def _tidy(cell: str) -> str:
    return as_written(" ".join(re.sub("[\u200b\ufeff]", "", cell).split()))


def _column_names(
    header: Sequence[str], keys: Collection[str], fixed: Collection[str], place: str
) -> list[str]:
    """In their proper spelling; empty for a column without a name."""
    known = [*REQUIRED, *OPTIONAL, *keys]
    spelt = {plain_name(name): name for name in (*fixed, *known)} | {"": ""}
    names = []
    for given in header:
        name = given if given in known or given in fixed else spelt.get(plain_name(given))
        if name is None:
            # Sweep keys are known by their last part in speech.
            whole = [key for key in keys if key.endswith(f".{given.lower()}")]
            hint = suggestion(whole[0] if whole else given, known)
            raise InputError(f"{place}: unknown column '{given}'; {hint}")
        if name and name in names:
            raise InputError(f"{place}: has two columns named '{name}'")
        names.append(name)
    for name in REQUIRED:
        if name not in names:
            raise InputError(f"{place}: the header lacks the column '{name}'")
    return names


def _by_name(cells: list[str], names: list[str], place: str) -> dict[str, str]:
    """A column without a name must be empty, unless it is the first, where pandas numbers rows."""
    width = max(position for position, name in enumerate(names, 1) if name)
    if len(cells) < width or any(cells[width:]):
        advice = "; put quotes around a cell that holds a comma" * (len(cells) > width)
        raise InputError(f"{place}: has {len(cells)} cells, but the header names {width}{advice}")
    pairs = list(zip(names[:width], cells[:width], strict=True))
    if stray := [cell for name, cell in pairs[1:] if cell and not name]:
        raise InputError(f"{place}: '{stray[0]}' stands in a column without a name")
    named = {name: cell for name, cell in pairs if name}
    for name in ("table", "experiment", "score", "published"):
        if not named[name]:
            raise InputError(f"{place}: '{name}' is empty")
    return named


def _numbers(typed: list[tuple[str, str]], delimiter: str) -> Iterator[str]:
    """A cell such as 1,234 has decimals only if the file shows that, and never thousands."""
    readings = [readings_of(cell) for _, cell in typed]
    shown = {mark for each in readings if len(each) == 1 for mark in each}
    decimals = shown or ({".", ","} if delimiter == ";" else {"."})
    for (place, cell), found in zip(typed, readings, strict=True):
        if not found:
            raise InputError(
                f"{place}: published '{cell}' is not a number; give the printed value alone, "
                "such as 0.180 or 1.2e-3, and leave out a row for which none is printed"
            )
        mark = next((mark for mark in found if mark in cell), next(iter(found)))
        if len(set(found.values())) > 1 and mark not in decimals:
            plain = cell.replace(mark, "")
            raise InputError(
                f"{place}: published '{cell}' could have decimals or thousands; write {plain}, "
                "or use one decimal mark in the whole column"
            )
        digits, _, exponent = found[mark].partition("e")
        if len(digits) > 30 or abs(float(exponent or 0)) > _LARGEST_EXPONENT:
            raise InputError(f"{place}: published '{cell}' is beyond what a score can hold")
        yield found[mark]
