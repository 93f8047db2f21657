"""Which jobs have to run. No file's date enters into it."""

from collections.abc import Callable, Collection

from kalmanac.pipeline.jobs import Job


class Schedule:
    def __init__(self, is_asked: Callable[[Job], bool], due: Collection[Job] = ()) -> None:
        """`is_asked` tells the jobs that the command line forces. Those `due` run even if done."""
        self._is_asked = is_asked
        self._forced: dict[Job, bool] = {}
        self._running = dict.fromkeys(due, True)

    def is_forced(self, job: Job) -> bool:
        """Whether it recomputes even the points that are stored."""
        if job not in self._forced:
            self._forced[job] = self._is_asked(job) or any(map(self.is_forced, job.needs))
        return self._forced[job]

    def runs(self, job: Job) -> bool:
        if job not in self._running:
            self._running[job] = (
                self._is_asked(job) or any(map(self.runs, job.needs)) or not job.is_done()
            )
        return self._running[job]
