"""Files that are slow to make and safe to lose. A damaged one counts as missing."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from kalmanac.core.files import write_whole

_CHECKSUM_BYTES = 32


def cache_folder(name: str) -> Path | None:
    """None where no folder can be written."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("kalmanac")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def read_checked(file: Path) -> bytes | None:
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == _checksum(file, content) else None


def write_checked(file: Path, content: bytes) -> None:
    with suppress(OSError):  # a full disk only makes the next run slower
        write_whole(file, _checksum(file, content) + content)


def _checksum(file: Path, content: bytes) -> bytes:
    """It covers the folder's name, so a sound file in the wrong place fails too."""
    return hashlib.sha256(file.parent.name.encode() + content).digest()
