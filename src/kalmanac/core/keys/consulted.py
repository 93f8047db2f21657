"""Note what planning looks up outside the experiment files, so that a kept plan can be checked.

Whatever decides a key is either text of an experiment file, Kalmanac's own code, a library, a file
that is hashed, or code that a reference names. The last two are noted here as they are asked for.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Consulted:
    # By absolute path, each hash that the file was seen to have; None if it could not be read.
    files: dict[str, set[str | None]] = field(default_factory=dict)
    # In the order of their first use, each with the folder in which it was sought.
    references: dict[tuple[str, Path], None] = field(default_factory=dict)


HASH_DIGITS = 32  # of a file's SHA-256
_listening: list[Consulted] = []


@contextmanager
def noting() -> Iterator[Consulted]:
    _listening.append(Consulted())
    try:
        yield _listening[-1]
    finally:
        _listening.pop()


def note_file(file: str | Path, sha256: str | None) -> None:
    for consulted in _listening:
        # Links stay unresolved, since one may be pointed elsewhere.
        seen = consulted.files.setdefault(os.path.join(os.getcwd(), file), set())  # noqa: PTH109, PTH118
        seen.add(sha256 and sha256[:HASH_DIGITS])


def note_reference(reference: str, folder: Path) -> None:
    for consulted in _listening:
        consulted.references[reference, folder] = None
