"""Results of the many small calls of one job, kept for its next run.

After one value of a sweep has changed, most of its runs need not be scored or studied again.
"""

import io
import json
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kalmanac.core.files import write_whole
from kalmanac.core.fingerprint import digest
from kalmanac.core.plugins import describe
from kalmanac.core.records import Record, Variable
from kalmanac.core.settings import Named


class _Pieces:
    def __init__(self, code: str, earlier: dict[str, Record]) -> None:
        self.code, self.earlier = code, earlier
        self.used: dict[str, Record] = {}


_current: list[_Pieces] = []


def remembered(function: Callable[..., Record], *arguments: Any) -> Record:
    """Call a top-level function, unless this job's last run did so with the same arguments.

    The result must follow from the arguments alone, which are models, filters or plain values.
    """
    if not _current:
        return function(*arguments)
    pieces = _current[-1]
    plain = [describe(each) if isinstance(each, Named) else each for each in arguments]
    key = digest([pieces.code, function.__module__, function.__qualname__, plain])
    if key not in pieces.used:
        pieces.used[key] = pieces.earlier[key] if key in pieces.earlier else function(*arguments)
    return pieces.used[key]


@contextmanager
def remembering(file: Path, code: str) -> Iterator[None]:
    """`code` is a key of all the code that the calls may reach."""
    _current.append(pieces := _Pieces(code, _read(file)))
    try:
        yield
    finally:
        _current.pop()
    if pieces.used.keys() != pieces.earlier.keys():
        _write(file, pieces.used)


def _write(file: Path, records: dict[str, Record]) -> None:
    """Records of the same layout are stacked, since an archive is slow with many entries."""
    alike: dict[tuple[Any, ...], list[str]] = {}
    for key, record in records.items():
        layout = tuple((name, *v[:1], v.data.shape, v.data.dtype) for name, v in record.items())
        alike.setdefault(layout, []).append(key)
    index = []
    arrays: dict[str, Any] = {}
    for group, (layout, keys) in enumerate(alike.items()):
        index.append([keys, [variable[:2] for variable in layout]])
        for position, (name, *_) in enumerate(layout):
            arrays[f"{group}.{position}"] = np.stack([records[key][name].data for key in keys])
    np.savez(content := io.BytesIO(), index=json.dumps(index).encode(), **arrays)
    write_whole(file, content.getbuffer())


def _read(file: Path) -> dict[str, Record]:
    """Nothing if it is missing or damaged, which the archive's own checksums tell."""
    records: dict[str, Record] = {}
    try:
        with np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip():
                return {}
            for group, (keys, variables) in enumerate(json.loads(archive["index"].item())):
                records |= {key: {} for key in keys}
                for position, (name, dims) in enumerate(variables):
                    stacked = archive[f"{group}.{position}"]
                    for row, key in enumerate(keys):
                        records[key][name] = Variable(tuple(dims), stacked[row, ...])
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return {}
    return records
