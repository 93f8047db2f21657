"""The files that a user's code says it reads, in a `depends_on` list."""

import glob
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

from kalmanac.core.errors import InputError
from kalmanac.core.files import hash_file
from kalmanac.core.keys.libraries import is_users_file


def hash_declared(declared: Any, owner: Any) -> list[str]:
    """A hash of each file. Entries are files, folders or patterns such as 'data/*.csv'.

    Code may open a relative path from its own folder or from the working one, so both count.
    """
    name = getattr(owner, "__name__", type(owner).__name__)
    entries = [declared] if isinstance(declared, str | os.PathLike) else declared
    if not isinstance(entries, list | tuple) or not all(
        isinstance(entry, str | os.PathLike) for entry in entries
    ):
        raise InputError(f"{name}: depends_on should be a list of files, not {declared!r}")
    hashes = []
    for entry in entries:
        found = {
            file.resolve(): None
            for start in (*_folders_of(owner), Path())
            for file in _files(start, Path(entry).expanduser())
        }
        if not found:
            raise InputError(f"{name}: depends_on lists {entry}, but there is no such file")
        hashes += [f"{file.name} {hash_file(file)}" for file in found]
    return hashes


def _folders_of(owner: Any) -> list[Path]:
    """Where a function, or the methods of a class and of its bases, were written."""
    members = [x for kind in getattr(owner, "__mro__", ()) for x in vars(kind).values()]
    owner = owner.func if isinstance(owner, partial) else owner
    functions = (x.fget if isinstance(x, property) else x for x in (owner, *members))
    files = (x.__code__.co_filename for x in functions if isinstance(x, FunctionType))
    return [Path(file).parent for file in dict.fromkeys(files) if is_users_file(file)]


def _files(start: Path, entry: Path) -> Iterator[Path]:
    # Unlike Path.glob, this takes absolute patterns too.
    pattern = glob.escape(str(entry)) if (start / entry).exists() else str(entry)
    matches = glob.glob(pattern, root_dir=start, recursive=True)  # noqa: PTH207
    for match in sorted(start / each for each in matches):
        inside = sorted(match.rglob("*")) if match.is_dir() else [match]
        yield from (file for file in inside if file.is_file() and file.suffix != ".pyc")
