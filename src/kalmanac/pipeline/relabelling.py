"""Names and units in stored points.

A point's key covers its numbers only. Its labels have a mark of their own in the file's name, so
after a renaming the point is missing, and is copied from the file that has the same key.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from kalmanac.core.fingerprint import digest
from kalmanac.core.labels import without_labels
from kalmanac.core.naming import Labels
from kalmanac.core.records import Record
from kalmanac.pipeline import store
from kalmanac.pipeline.points import Point, key_in


def labelled(point: Point, labels: Labels) -> Point:
    if not labels:
        return point
    start, _, end = point.file.rpartition("-")
    return replace(point, file=f"{start}_labels={digest(labels)[:12]}-{end}", labels=labels)


def read_unlabelled(file: Path) -> Record:
    return without_labels(store.read(file))


def finder_of_same_numbers() -> Callable[[Path], Record | None]:
    """For one batch: what a point's file holds under other labels. Folders are listed once."""
    listed: dict[Path, dict[str, Path]] = {}

    def find(file: Path) -> Record | None:
        folder = file.parent
        if folder not in listed:
            names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208 (there are many)
            listed[folder] = {key_in(name): folder / name for name in names}
        other = listed[folder].get(key_in(file.name))
        return read_unlabelled(other) if other and store.is_sound(other) else None

    return find
