"""A job of the workflow, and the manifest by which it is known to be done.

Snakemake sees one manifest per job rather than thousands of stored points. The manifest holds
the job's key, and the size of each point or the checksum of each other file that it wrote or read.
So staleness is judged from what `results/` holds, and never from a date.
"""

import errno
import hashlib
import json
import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kalmanac.core.files import write_whole
from kalmanac.core.keys.consulted import HASH_DIGITS, note_file

JOBS = "results/.jobs"
STORE = "results/store"
MANIFEST_VERSION = 1
_BATCH_RULES = ("truth", "observations", "estimate")


def checksum(file: str) -> str | None:
    """Of a file's content; None if there is none to read."""
    try:
        with Path(file).open("rb") as content:
            found = hashlib.file_digest(content, "sha256").hexdigest()[:HASH_DIGITS]
    except OSError:
        found = None
    note_file(file, found)
    return found


@dataclass(frozen=True, eq=False)
class Job:
    rule: str
    name: str  # the rule's wildcards, joined by '/'
    key: str
    title: str
    task: Callable[[], dict[str, Any]]  # what its process is told; made only if it is to run
    files: Sequence[str]
    needs: Sequence["Job"] = ()
    seconds: float = 5.0  # rough estimates, for a cluster's scheduler
    megabytes: float = 0.0
    code: tuple[Any, str] | None = None  # a JobCode and its key; points have their own
    recipe: str = ""  # the part of its key that is its own: its task and its code
    reads: Sequence[str] = ()  # the outputs of other jobs that decide its own, other than points
    sources: Sequence[str] = ()  # the user's files behind its recipe, for a dry run to name
    threads: int = 1  # that it can keep busy; they are in no key

    def __getstate__(self) -> dict[str, Any]:
        """A job that is kept between runs can be judged, but not started."""
        return vars(self) | {"task": None, "code": None}

    @property
    def subject(self) -> str:
        """Its experiment or paper; empty for the scorecard and the report's front page."""
        if self.rule in ("summary", "pages"):
            return ""
        name = self.name.partition("/")[0]
        return name.removeprefix("experiment_") if self.rule == "page" else name

    @property
    def manifest(self) -> str:
        return f"{JOBS}/{self.rule}/{self.name}.json"

    @property
    def is_batch(self) -> bool:
        """Whether its files are stored points."""
        return self.rule in _BATCH_RULES

    @property
    def script(self) -> str:
        if self.is_batch:
            return "points.py"
        return "skill.py" if self.rule == "skill" else "product.py"

    def is_done(self, checksum_of: Callable[[str], str | None] = checksum) -> bool:
        manifest = read_manifest(self.manifest)
        return (
            manifest.get("key") == self.key
            and not self._missing(manifest, checksum_of)
            and manifest.get("read", []) == [checksum_of(file) for file in self.reads]
        )

    def missing_files(self) -> list[str]:
        """The files that do not exist, or are no longer as they were written."""
        return self._missing(read_manifest(self.manifest), checksum)

    def _missing(
        self, manifest: dict[str, Any], checksum_of: Callable[[str], str | None]
    ) -> list[str]:
        if not self.is_batch:
            written = manifest.get("checksums", {})
            return [file for file in self.files if checksum_of(file) != written.get(file, "")]
        # Points are too many to read at every start; each checks its own content when it is read.
        sizes = manifest.get("sizes", {})
        return [
            file
            for file in self.files
            if (size := size_of(file)) is None or size != sizes.get(file, size)
        ]

    def write_order(self, forced: bool, sound: Collection[str] = ()) -> None:
        """The `sound` points are as an earlier batch left them, and need not be read again."""
        order = {"key": self.key, "title": self.title, "files": list(self.files), "forced": forced}
        order |= {"batch": self.is_batch, "code": self.code, "task": self.task()}
        if self.is_batch:
            order["sound"] = list(sound)
        else:
            order |= {"job": f"{self.rule}/{self.name}", "recipe": self.recipe or self.key}
            order |= {"reads": list(self.reads), "earlier": read_manifest(self.manifest)}
        write_whole(order_file(Path(self.manifest)), json.dumps(order))


def order_file(manifest: Path) -> Path:
    return manifest.with_suffix(".order")


def write_manifest(manifest: Path, order: dict[str, Any]) -> None:
    name, measure = ("sizes", size_of) if order.get("batch") else ("checksums", checksum)
    files = {file: measure(file) for file in order["files"]}
    if unwritten := [file for file, found in files.items() if found is None]:
        raise FileNotFoundError(errno.ENOENT, "the job did not write it", unwritten[0])
    content = {"format_version": MANIFEST_VERSION, "key": order["key"], name: files}
    if not order.get("batch"):
        read = [checksum(file) for file in order.get("reads", ())]
        # If an input was edited meanwhile, nobody knows what the outputs were made from.
        is_steady = read == order.get("read", read)
        content |= {"read": read, "basis": order.get("basis")} if is_steady else {"read": None}
    write_whole(manifest, json.dumps(content))


def read_manifest(manifest: str) -> dict[str, Any]:
    """Empty if it is missing or damaged, which makes its job run."""
    try:
        return dict(json.loads(Path(manifest).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def size_of(file: str) -> int | None:
    try:
        return os.stat(file).st_size  # noqa: PTH116 (a Path for each of 10,000 points is slow)
    except OSError:
        return None
