"""Tell what kind of file holds the measurements."""

from pathlib import Path

from kalmanac.core.errors import InputError
from kalmanac.core.limits import check_limit
from kalmanac.core.text_files import read_text, shown_path
from kalmanac.data.columns import Selection, Table
from kalmanac.data.headers import Row, holds_something
from kalmanac.data.netcdf import netcdf_table
from kalmanac.data.rows import MOST_TITLE_ROWS, gather_rows
from kalmanac.data.text_tables import text_table
from kalmanac.data.workbooks import workbook_rows

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "is in Excel's old format; save it as .xlsx or as CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"\xfd7zX": "is compressed; unpack it first",
}


def file_table(path: Path, selection: Selection, sheet: str | None, decimal: str | None) -> Table:
    """The kind of file is told by its first bytes, since endings are often wrong."""
    source = shown_path(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{source}: is not a regular file")
        with path.open("rb") as file:
            start = file.read(4)
        check_limit("FILE_GB", path.stat().st_size / 1e9, f"{source}: ")
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    for mark, cause in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"{source}: {cause}")
    if start == b"PK\x03\x04":
        return _sheet_table(path, source, selection, sheet)
    refuse_sheet(sheet, source)
    if start in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return netcdf_table(path, source, selection)
    return text_table(read_text(path), source, selection, decimal)


def refuse_sheet(sheet: str | None, source: str) -> None:
    if sheet is not None:
        raise InputError(f"{source}: is not a workbook, so it has no 'sheet'")


def _sheet_table(path: Path, source: str, selection: Selection, sheet: str | None) -> Table:
    comments: list[Row] = []

    def noted(row: Row) -> Row:
        place, (first, *others) = row
        if place < MOST_TITLE_ROWS and not holds_something(row[1]):
            comments.append((place, [str(first or "").lstrip("# ") or "number", *others]))
        return row

    rows = map(noted, workbook_rows(path, source, sheet))
    return gather_rows(rows, comments, source, "row", selection)
