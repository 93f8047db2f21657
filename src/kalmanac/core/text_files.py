"""Users' text files, in the encodings that editors and spreadsheets save."""

import codecs
import os
from pathlib import Path

from kalmanac.core.errors import InputError
from kalmanac.core.mirror import without_mirror

_SAMPLE = 4096
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def shown_path(path: Path) -> str:
    """A path as a message names it: relative, if it lies below the working directory."""
    relative = os.path.relpath(path)
    return without_mirror(str(path)) if relative.startswith("..") else relative


def read_text(path: Path) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with path.open("rb") as file:
            raw = file.read(_SAMPLE)
            if bytes(8) not in raw:  # no text has these, so the rest need not be read
                raw += file.read()
    except OSError as error:
        raise InputError(f"{shown_path(path)}: cannot be read: {error.strerror}") from None
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"{shown_path(path)}: is not text in a known encoding; save it as UTF-8")


def _likely_encodings(raw: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return (encoding,)
    if b"\0" in raw[:2]:  # UTF-16 without its mark
        return ("utf-16-le" if raw[0] else "utf-16-be",)
    return "utf-8-sig", "cp1252"
