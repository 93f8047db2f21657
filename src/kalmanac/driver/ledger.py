"""The record of what the workflow wrote in results/, and from which experiment files.

A manifest goes when its job starts again, and says nothing of jobs that are no longer planned.
The ledger outlasts both. It tells our files from the user's, and what is left over from a removed
experiment from what belongs to another experiment file. Only the holder of the folder writes it.
"""

import json
import os
import re
import shutil
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from itertools import count
from pathlib import Path
from typing import Self

from kalmanac.core.errors import InputError
from kalmanac.core.files import write_whole
from kalmanac.core.locations import workflow_folder
from kalmanac.driver.outline import Outline
from kalmanac.pipeline.jobs import JOBS, MANIFEST_VERSION, STORE, Job, checksum, read_manifest

LEDGER = Path(JOBS, "ledger.json")
SET_ASIDE = Path("results/set_aside")
OVERRIDES = "--config"
_PAPERS_FILE = "the papers' config.yaml"
_OUTPUT = re.compile(r"results/(\w+\.csv|(experiments|papers|report)(/\w[^/\\]*)+)")


@dataclass
class Entry:
    origin: str  # the experiment file that asked for this output, by `source_name`
    manifest: str
    key: str = ""  # of the job that last wrote it
    checksum: str = ""


@dataclass
class Ledger:
    entries: dict[str, Entry] = field(default_factory=dict)
    # Every combination of experiment files and OVERRIDES that has been run here.
    runs: list[list[str]] = field(default_factory=list)
    # If the store is older than the ledger: the experiments that it is known to have served.
    unrecorded: list[str] | None = None

    @classmethod
    def read(cls) -> Self:
        """With what the jobs have written since it was saved."""
        try:
            ledger = cls._parse(LEDGER.read_bytes())
        except FileNotFoundError:
            served = {folder.name for folder in Path(JOBS).glob("*/*") if _is_batches(folder)}
            return cls(unrecorded=sorted(served) if Path(STORE).exists() else None)
        manifests = cache(read_manifest)
        for file, entry in ledger.entries.items():
            manifest = manifests(entry.manifest)
            if file in manifest.get("checksums", ()):
                entry.key, entry.checksum = manifest["key"], manifest["checksums"][file]
        return ledger

    @classmethod
    def _parse(cls, text: bytes) -> Self:
        try:
            saved = json.loads(text)
            if saved["format_version"] <= MANIFEST_VERSION:
                # A folder may come from anyone, and its ledger names files that we remove.
                ours = {f: Entry(**e) for f, e in saved["entries"].items() if _OUTPUT.fullmatch(f)}
                return cls(ours, saved["runs"], saved["unrecorded"])
        except (ValueError, KeyError, TypeError, AttributeError):
            return cls(unrecorded=[])
        raise InputError(f"{LEDGER}: was written by a newer Kalmanac; upgrade Kalmanac")

    def save(self) -> None:
        write_whole(LEDGER, json.dumps({"format_version": MANIFEST_VERSION, **asdict(self)}))

    def leftovers(self, plan: Outline) -> list[str]:
        """Outputs that their experiment file no longer asks for, or whose file is gone."""
        planned, current = plan.origins(), run_of(plan)
        return [
            file
            for file, entry in self.entries.items()
            if file not in planned and (entry.origin in current or _is_gone(entry.origin))
        ]

    def foreign_tables(self, plan: Outline) -> dict[str, str]:
        """The papers' intact CSV files that other experiment files made, with their jobs' keys."""
        ours = {*plan.origins(), *self.leftovers(plan)}
        return {
            file: entry.key
            for file, entry in self.entries.items()
            if file not in ours and file.startswith("results/papers/") and file.endswith(".csv")
            if checksum(file) == entry.checksum
        }

    def prepare(self, plan: Outline, running: Collection[Job]) -> dict[str, Path]:
        """Clear the way for a run and record it. Returns where altered files have been put."""
        jobs = [job for job in plan.jobs() if not job.is_batch]
        leaving = self.leftovers(plan) + self._superseded(plan, running)
        origins, names = plan.origins(), cache(source_name)
        for job in jobs:
            if job.rule != "study":  # costly like the store, and so never cleared away
                self._enter(job, {file: names(origins[file]) for file in job.files}, job in running)
        rewritten = [file for job in jobs if job in running for file in job.files]
        vouched = {
            file: each
            for job in jobs
            for file, each in read_manifest(job.manifest).get("checksums", {}).items()
        }
        vouched |= {file: entry.checksum for file, entry in self.entries.items()}
        touched = dict.fromkeys([*leaving, *rewritten])
        kept = _set_aside(file for file in touched if _is_altered(file, vouched.get(file)))
        for file in dict.fromkeys(leaving):
            _remove(Path(file))
            del self.entries[file]
        if run_of(plan) not in self.runs:
            self.runs.append(run_of(plan))
        self.save()
        return kept

    def _superseded(self, plan: Outline, running: Collection[Job]) -> list[str]:
        """The pictures of another file's sweeps, where ours replace the rest of its pictures."""
        redrawn = {job.manifest: job.files for job in plan.plots.values() if job in running}
        return [f for f, e in self.entries.items() if f not in redrawn.get(e.manifest, [f])]

    def _enter(self, job: Job, origins: dict[str, str], runs: bool) -> None:
        manifest = read_manifest(job.manifest)
        for file, origin in origins.items():
            written = manifest.get("checksums", {}).get(file, "")
            if file not in self.entries and (runs or written):
                self.entries[file] = Entry(origin, job.manifest, manifest.get("key", ""), written)
            entry = self.entries.get(file)
            # A file that was renamed, or a user's copy of the papers', takes over its outputs.
            if entry and (runs or entry.origin == _PAPERS_FILE or _is_gone(entry.origin)):
                entry.origin, entry.manifest = origin, job.manifest


def run_of(plan: Outline) -> list[str]:
    names = dict.fromkeys(map(source_name, plan.experiment_files))
    return [*names, *([OVERRIDES] if plan.is_overridden else [])]


def source_name(file: Path) -> str:
    """An experiment file as seen from beside results/, so that a project can be moved."""
    name = os.path.relpath(file.resolve(), _project())
    is_papers = file.resolve() == (workflow_folder() / "config.yaml").resolve()
    return _PAPERS_FILE if is_papers and name != "config.yaml" else name


def _project() -> Path:
    return Path("results").resolve().parent


def _is_gone(name: str) -> bool:
    """A file outside the project may only be out of reach, as after the project has been moved."""
    inside = name != _PAPERS_FILE and Path(name).parts[0] != ".."
    return inside and not os.path.lexists(_project() / name)


def _is_batches(folder: Path) -> bool:
    return folder.parent.name in ("truth", "observations", "estimate") and folder.is_dir()


def _is_altered(file: str, written: str | None) -> bool:
    """Whether it holds anything that we cannot prove to have written."""
    path = Path(file)
    if not os.path.lexists(path) or (path.is_file() and path.stat().st_size == 0):
        return False
    return not written or checksum(file) != written


def _set_aside(files: Iterable[str]) -> dict[str, Path]:
    stamp = time.strftime("%Y-%m-%d_%H%M%S")
    folders = (SET_ASIDE / f"{stamp}{f'_{number}' if number else ''}" for number in count())
    folder = next(each for each in folders if not os.path.lexists(each))
    kept = {file: folder / file.removeprefix("results/") for file in files}
    for file, place in kept.items():
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(file, place)
    return kept


def _remove(file: Path) -> None:
    """And the folders that it leaves empty."""
    file.unlink(missing_ok=True)
    with suppress(OSError):
        for folder in file.parents[:-2]:
            folder.rmdir()
