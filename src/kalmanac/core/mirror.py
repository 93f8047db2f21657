"""For a cluster's job, which works on copies of the user's files (driver/cluster/snapshot.py).

A copy's path is the mirror's folder followed by the original's whole path. Keys must not see the
difference. Outside such a job there is no mirror, and these functions change nothing.
"""

import filecmp
import os
import sys
from pathlib import Path
from typing import Any

from kalmanac.core.errors import InputError

MIRROR_VARIABLE = "KALMANAC_MIRROR"
_MIRROR = os.environ.get(MIRROR_VARIABLE, "")


def without_mirror(text: str) -> str:
    """The text, with the originals' paths in place of the copies'."""
    return text.replace(_MIRROR, "") if _MIRROR else text


def copy_of(file: str) -> str:
    """The file's copy if it has one, and else itself."""
    if _MIRROR:
        copy = Path(_MIRROR + os.path.realpath(file))
        if copy.is_file() and copy.resolve() == copy:
            return str(copy)
    return file


def guard_originals() -> None:
    """Refuse to open an edited original by its absolute path, while its key saw the copy."""
    if not _MIRROR:
        return
    comparing = False

    def check(event: str, arguments: tuple[Any, ...]) -> None:
        nonlocal comparing
        if event != "open" or comparing or isinstance(arguments[0], int):
            return
        file, is_read = os.fsdecode(arguments[0]), not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if is_read and not file.endswith((".py", ".pyc")) and (copy := copy_of(file)) != file:
            comparing = True
            try:
                is_same = filecmp.cmp(file, copy, shallow=False)
            finally:
                comparing = False
            if not is_same:
                raise InputError(
                    f"{file}: was edited after the workflow started; run again. Jobs read a copy "
                    "of it only if the code names it by a relative path, or from __file__"
                )

    sys.addaudithook(check)
