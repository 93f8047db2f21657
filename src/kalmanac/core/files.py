"""Our own files: written so that a failure never leaves half of one, and tables as CSV."""

import csv
import hashlib
import io
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from kalmanac.core.keys.consulted import note_file

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def write_whole(file: Path, content: bytes | memoryview | Iterable[str]) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        with partial.open("wb") as target:
            if isinstance(content, bytes | memoryview):
                target.write(content)
            else:
                target.writelines(
                    map(str.encode, [content] if isinstance(content, str) else content)
                )
        partial.replace(file)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(file)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_partial_files(folder: Path) -> None:
    """Clear away what a killed run left. Only the holder of the folder's lock may do so."""
    for file in folder.rglob(".????????????????.partial"):
        file.unlink(missing_ok=True)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which None and NaN are empty, and a spreadsheet finds no formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def read_csv(file: Path) -> list[dict[str, str]]:
    """The rows of one of our own CSV files."""
    with file.open(newline="", encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


def as_written(cell: str) -> str:
    """A cell of ours without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA) else cell


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, str) and value.startswith(_FORMULA):
        try:
            float(value.replace(",", ".", 1))  # a number is harmless with a decimal comma too
        except ValueError:
            return f"'{value}"
    return value


def hash_file(file: Path) -> str:
    """Its content is read again only if the system has seen a change, which no date can hide."""
    status = file.stat()
    found = _hash_of_version(file.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    note_file(file, found)
    return found


@lru_cache(maxsize=1024)
def _hash_of_version(file: Path, *version: int) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
