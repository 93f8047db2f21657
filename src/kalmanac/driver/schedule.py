"""Which jobs have to run. No file's date enters into it."""

from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path

from kalmanac.pipeline.jobs import Job, checksum, read_manifest, size_of


class Schedule:
    def __init__(
        self, is_asked: Callable[[Job], bool], due: Collection[Job] = (), is_sparing: bool = True
    ) -> None:
        """`is_asked` tells the jobs that the command line forces. Those `due` run even if done.

        If it `is_sparing`, a batch that has all its points does not follow one that it needs.
        """
        self._is_asked, self._is_sparing = is_asked, is_sparing
        self._forced: dict[Job, bool] = {}
        self._running = dict.fromkeys(due, True)
        self._checksum = cache(checksum)
        self._sizes_in = cache(_recorded_sizes)

    def is_forced(self, job: Job) -> bool:
        """Whether it recomputes even the points that are stored."""
        if job not in self._forced:
            self._forced[job] = self._is_asked(job) or any(map(self.is_forced, job.needs))
        return self._forced[job]

    def runs(self, job: Job) -> bool:
        """One that runs only because another does may yet find that it has nothing to change."""
        if job not in self._running:
            follows = not (job.is_batch and self._is_sparing)
            self._running[job] = (
                self.is_forced(job)
                or (follows and any(map(self.runs, job.needs)))
                or not job.is_done(self._checksum)
            )
        return self._running[job]

    def sound(self, job: Job) -> list[str]:
        """The points of a batch that still have the size that some batch gave them."""
        if not job.is_batch or self.is_forced(job):
            return []
        return [file for file in job.files if size_of(file) in self.sizes_of(job, file)]

    def to_compute(self, job: Job) -> list[str]:
        """The points of a batch that are forced, missing, or of another size than they had."""
        if self.is_forced(job):
            return list(job.files)
        return [
            file
            for file in job.files
            if (size := size_of(file)) is None or size not in (self.sizes_of(job, file) or [size])
        ]

    def sizes_of(self, job: Job, file: str) -> Collection[int]:
        """As the manifests of the experiment's batches record them, also of batches now gone."""
        return self._sizes_in(job.manifest.rpartition("/")[0]).get(file, ())


def _recorded_sizes(folder: str) -> dict[str, list[int]]:
    sizes: dict[str, list[int]] = {}
    for manifest in Path(folder).glob("*.json"):
        for file, size in read_manifest(str(manifest)).get("sizes", {}).items():
            sizes.setdefault(file, []).append(size)
    return sizes
