"""A job of the workflow, and the manifest by which it is known to be done.

Snakemake sees one manifest per job rather than thousands of stored points. The manifest holds
the job's key and the files that it vouches for, so staleness is judged from `results/` alone.
"""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kalmanac.core.files import write_whole

JOBS = "results/.jobs"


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

    @property
    def manifest(self) -> str:
        return f"{JOBS}/{self.rule}/{self.name}.json"

    @property
    def script(self) -> str:
        if self.rule in ("truth", "observations", "estimate"):
            return "points.py"
        return "skill.py" if self.rule == "skill" else "product.py"

    def is_done(self) -> bool:
        manifest = self._read_manifest()
        return manifest.get("key") == self.key and not self.missing_files()

    def missing_files(self) -> list[str]:
        """The files that do not exist, or no longer have the size that they were written with."""
        sizes = self._read_manifest().get("sizes", {})
        return [
            file
            for file in self.files
            if (size := _size(file)) is None or size != sizes.get(file, size)
        ]

    def write_order(self, forced: bool) -> None:
        order = {"key": self.key, "title": self.title, "files": list(self.files), "forced": forced}
        write_whole(order_file(Path(self.manifest)), json.dumps(order | {"task": self.task()}))

    def _read_manifest(self) -> dict[str, Any]:
        try:
            return dict(json.loads(Path(self.manifest).read_bytes()))
        except (OSError, ValueError):
            return {}


def order_file(manifest: Path) -> Path:
    return manifest.with_suffix(".order")


def write_manifest(manifest: Path, key: str, files: Sequence[str]) -> None:
    # Users may touch up a table or a figure; only data files are held to their size.
    sizes = {file: _size(file) for file in files if file.endswith(".nc")}
    write_whole(manifest, json.dumps({"key": key, "sizes": sizes}))


def _size(file: str) -> int | None:
    try:
        return os.stat(file).st_size  # noqa: PTH116 (a Path for each of 10,000 points is slow)
    except OSError:
        return None
