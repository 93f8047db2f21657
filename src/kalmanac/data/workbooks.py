"""Rows from an Excel workbook, which is measured before it is parsed."""

import io
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.limits import check_expansion, check_limit, limit
from kalmanac.data.columns import Cells

# What zipfile, the XML parser and openpyxl raise on a file that is not a sound workbook.
_FAULTS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(LookupError, SyntaxError, TypeError, ValueError),
)
_HARMLESS_BYTES = 1e7  # parsed within seconds, whatever they hold
_CHUNK = 2**20


def workbook_rows(path: Path, source: str, sheet: str | None) -> Iterator[tuple[int, Cells]]:
    """The rows that hold something, by their number, each up to its last filled cell."""
    import openpyxl  # slow to import

    content = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):
            _check_unpacked_size(content, source)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            title = _chosen_sheet(formulas, sheet, source)
            if title is not None:
                yield from _filled_rows(values[title], formulas[title], source)
    except InputError:
        raise
    except _FAULTS:
        raise InputError(f"{source}: is not an Excel workbook that we can read") from None


def _check_unpacked_size(content: bytes, source: str) -> None:
    """Unpacking is a hundred times quicker than parsing, so rows and cells are counted first."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if any(
            part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts
        ):
            raise zipfile.BadZipFile
        unpacked = sum(part.file_size for part in parts)
        for size, packed in (
            (unpacked, len(content)),
            *((p.file_size, p.compress_size) for p in parts),
        ):
            check_expansion(size, packed, _HARMLESS_BYTES, f"{source}: ")
        for part in parts:
            rows = cells = 0
            # This stops at the declared size, and fails if the part is really longer.
            with archive.open(part) as stream:
                while chunk := stream.read(_CHUNK):
                    rows, cells = rows + chunk.count(b"</row>"), cells + chunk.count(b"</c>")
                    check_limit("SHEET_ROWS", rows, f"{source}: ")
                    check_limit("SHEET_CELLS", cells, f"{source}: ")


def _chosen_sheet(book: Any, sheet: str | None, source: str) -> str | None:
    """The named sheet, or the only one that holds something."""
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        if sheet not in titles:
            raise InputError(f"{source}: has no sheet '{sheet}'; {suggestion(sheet, titles)}")
        return sheet
    filled = [title for title in titles if any(map(any, _limited_rows(book[title], source)))]
    if len(filled) > 1:
        raise InputError(f"{source}: has several sheets; set 'sheet' to one of {', '.join(filled)}")
    return filled[0] if filled else None


def _limited_rows(page: Any, source: str) -> Iterator[Cells]:
    """openpyxl makes up the empty rows and cells before a far one, so those count too."""
    page.reset_dimensions()  # some programs record too small a sheet, and some too large a one
    most_rows, most_cells, cells = limit("SHEET_ROWS"), limit("SHEET_CELLS"), 0
    for place, row in enumerate(page.values, 1):
        cells += len(row)
        if place > most_rows or cells > most_cells:
            check_limit("SHEET_ROWS", place, f"{source}: ")
            check_limit("SHEET_CELLS", cells, f"{source}, row {place}: ")
        yield row


def _filled_rows(values: Any, formulas: Any, source: str) -> Iterator[tuple[int, Cells]]:
    pairs = zip(_limited_rows(values, source), _limited_rows(formulas, source), strict=True)
    for place, (computed, written) in enumerate(pairs, 1):
        if filled := len(written) - written.count(None):
            held = (column for column, cell in enumerate(written) if cell is not None)
            width = next(itertools.islice(held, filled - 1, None)) + 1
            # A formula that was never computed would look like a gap; as text, it is refused.
            cells = itertools.zip_longest(computed[:width], (*written[:width], None))
            yield place, [formula if value is None else value for value, formula in cells]
