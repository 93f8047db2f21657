"""Spare a job its work if it has made the same outputs before.

A job runs whenever something before it has, but its outputs follow from its **basis** alone: its
own task and code, and the content of the files that it reads. If the basis is the last one, the
outputs stay. If it is one of the few before, as after an edit was undone, they are put back. Each
file is known by its checksum, so nothing damaged or edited passes for a version.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from kalmanac.core.files import write_whole
from kalmanac.core.fingerprint import digest
from kalmanac.pipeline.jobs import JOBS, MANIFEST_VERSION, checksum, read_manifest
from kalmanac.pipeline.worker import Order, log

VERSIONS = Path(JOBS, "versions")
EARLIER_VERSIONS = 3  # that are kept of each job's outputs
_LIST = "versions.json"

Checksums = dict[str, Any]  # by file


@contextmanager
def making(order: Order, also: Any = None, may_reuse: bool = True) -> Iterator[bool]:
    """Yield whether the outputs have to be made. Those that come out the same keep their date.

    `also` stands for whatever the job reads beside the order's `reads`. The order is given what
    its manifest has to record, and an `outcome`: made, kept or restored.
    """
    order["read"] = [checksum(file) for file in order["reads"]]
    order["basis"] = digest([order["recipe"], order["files"], order["read"], also])
    if order["forced"]:  # what made the user force it holds for the earlier versions too
        forget_versions(order["job"])
    if not order["earlier"]:  # its last run may have failed the check of its code
        pieces_of(order).unlink(missing_ok=True)
    shelf = _Shelf(order)
    wanted = shelf.versions.get(order["basis"]) if may_reuse else None
    if wanted == shelf.present:
        order["outcome"] = "kept"
    else:
        order["outcome"] = "restored" if wanted and shelf.restore(wanted) else "made"
    if order["outcome"] == "made":
        with shelf.replacing():
            yield True
    else:
        log.debug("%s: %s, as it was made from the same before", order["title"], order["outcome"])
        yield False
    shelf.tidy(order["basis"])


def pieces_of(order: Order) -> Path:
    """The job's file for `pieces.remembering`."""
    return Path(VERSIONS, order["job"], "pieces.npz")


def forget_versions(job: str = "") -> None:
    """Of a job that is given as 'rule/name', or of all."""
    shutil.rmtree(VERSIONS / job, ignore_errors=True)


class _Shelf:
    """One job's earlier outputs, each named by its checksum."""

    def __init__(self, order: Order) -> None:
        self.folder, self.is_forced = Path(VERSIONS, order["job"], "outputs"), order["forced"]
        self.present: Checksums = {file: checksum(file) for file in order["files"]}
        listed = read_manifest(str(self.folder / _LIST))
        known = listed.get("versions") if listed.get("format_version") == MANIFEST_VERSION else None
        # By basis, the oldest first. Only a manifest proves that a job ended well.
        self.versions: dict[str, Checksums] = known if isinstance(known, dict) else {}
        if (basis := order["earlier"].get("basis")) and not self.is_forced:
            self.versions.pop(basis, None)
            self.versions[basis] = order["earlier"].get("checksums")
        self.versions = {b: v for b, v in self.versions.items() if _is_version(v)}

    def restore(self, wanted: Checksums) -> bool:
        differing = [file for file, found in self.present.items() if found != wanted.get(file)]
        places = {file: self.folder / wanted.get(file, "none") for file in differing}
        if any(checksum(str(place)) != place.name for place in places.values()):
            return False
        contents = {file: place.read_bytes() for file, place in places.items()}
        self._put_away(differing)
        for file, content in contents.items():
            write_whole(Path(file), content)  # with a new date, for the user's own tools
        return True

    @contextmanager
    def replacing(self) -> Iterator[None]:
        self._put_away(list(self.present))
        try:
            yield
        except BaseException:
            for file in self.present:
                Path(file).unlink(missing_ok=True)
            self.tidy("")
            raise
        for file, before in self.present.items():
            if before and not self.is_forced and checksum(file) == before:
                with suppress(FileNotFoundError):  # two files had the same content
                    shutil.move(self.folder / before, file)

    def _put_away(self, files: list[str]) -> None:
        for file in files:
            if found := self.present[file]:
                self.folder.mkdir(parents=True, exist_ok=True)
                if Path(file).is_symlink():  # whose target is the user's to change
                    Path(file).unlink()
                else:
                    shutil.move(file, self.folder / found)

    def tidy(self, current: str) -> None:
        """Keep the latest versions. The current one comes back with the job's next order."""
        if not self.folder.is_dir():
            return
        others = [each for each in self.versions.items() if each[0] != current]
        kept = dict(others[-EARLIER_VERSIONS:])
        listed = {"format_version": MANIFEST_VERSION, "versions": kept}
        if listed != read_manifest(str(self.folder / _LIST)):
            write_whole(self.folder / _LIST, json.dumps(listed))
        needed = {_LIST, *(each for version in kept.values() for each in version.values())}
        for name in set(os.listdir(self.folder)) - needed:  # noqa: PTH208
            (self.folder / name).unlink()


def _is_version(version: Any) -> bool:
    return isinstance(version, dict) and all(
        isinstance(each, str) and each.isalnum() for each in version.values()
    )
