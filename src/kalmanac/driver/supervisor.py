"""Watch over a run from its first job to its last: show its progress, and sum it up."""

import logging
import os
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake.logging import logger
from snakemake.utils import available_cpu_count

from kalmanac.driver.cluster.submission import Submission, needs_cluster
from kalmanac.driver.display import snakemake_log
from kalmanac.driver.display.closing import closing_lines, opening_line, verdicts_of
from kalmanac.driver.display.plain import PlainDisplay
from kalmanac.driver.display.progress import Progress
from kalmanac.pipeline import journal, point_code
from kalmanac.pipeline.jobs import Job

if TYPE_CHECKING:
    from kalmanac.driver.display.terminal import TerminalDisplay

_RUNS = Path(".snakemake/kalmanac/runs")
_LOCAL_PAUSE, _CLUSTER_PAUSE = 0.25, 1.0  # seconds between two looks at the journal


def supervise(workflow: Any, tasks: Mapping[Job, Any], to_compute: Callable[[Job], int]) -> None:
    """`tasks` are Snakemake's jobs by ours. The caller holds the folder and has written orders."""
    shutil.rmtree(_RUNS, ignore_errors=True)  # what a killed run left
    _RUNS.mkdir(parents=True, exist_ok=True)
    folder = _RUNS / Path(tempfile.mkdtemp(dir=_RUNS, prefix="")).name
    (folder / "journal").mkdir()
    os.environ[journal.FOLDER_VARIABLE] = str(folder.absolute() / "journal")
    point_code.note_libraries()

    points = {job: to_compute(job) if job.is_batch else 0 for job in tasks}
    progress, submission = Progress(points, 1), None
    if needs_cluster(tasks):
        submission = Submission(workflow, tasks, progress, folder)
        progress.slots = min(len(submission.bundles), workflow.nodes)
    elif workflow.local_exec:
        progress.slots = min(workflow.resource_settings.cores or 1, available_cpu_count())
    supervisor = _Supervisor(workflow, tasks, progress, folder, submission)
    schedule = workflow.scheduler.schedule
    workflow.scheduler.schedule = lambda: supervisor.watch(schedule)


class _Supervisor(logging.Handler):
    """It learns from the jobs' journal, and from Snakemake's log of the jobs that died."""

    def __init__(
        self,
        workflow: Any,
        tasks: Mapping[Job, Any],
        progress: Progress,
        folder: Path,
        submission: Submission | None,
    ) -> None:
        super().__init__()
        self.progress, self.folder, self.submission = progress, folder, submission
        self.is_silent = snakemake_log.is_silenced(workflow)
        self.speaks_alone = not snakemake_log.is_asked_for(workflow)
        self.logs = {job.manifest: str(task.log[0]) for job, task in tasks.items()}
        self.by_output = {job.manifest: [job] for job in tasks}
        self.by_output |= submission.members() if submission else {}
        self.verdicts = verdicts_of(tasks)
        self.journal = journal.Reader(folder / "journal")
        self.deaths: deque[Any] = deque()
        self.death_counts: Counter[str] = Counter()
        self.said: set[str] = set()
        self.is_interrupted = False
        self.began, self.first_start = time.monotonic(), 0.0
        self.display: PlainDisplay | TerminalDisplay = PlainDisplay()

    def watch(self, schedule: Callable[[], bool]) -> bool:
        """Run Snakemake's scheduler, and return whether every job succeeded."""
        if not self.is_silent:
            self.display.say(opening_line(self.progress))
            if self.submission:
                self.display.say(self.submission.announcement())
        if self.speaks_alone and _is_terminal():
            from kalmanac.driver.display.terminal import TerminalDisplay

            self.display = TerminalDisplay()
        logger.addHandler(self)
        ended, succeeded = threading.Event(), False
        ticker = threading.Thread(target=self._tick_until, args=[ended], daemon=True)
        ticker.start()
        try:
            succeeded = schedule()
            succeeded = succeeded and not (self.submission and self.submission.unfinished())
        except KeyboardInterrupt:  # a second one, while the jobs were being stopped
            self.is_interrupted = True
        finally:
            ended.set()
            ticker.join()
            logger.removeHandler(self)
            try:
                self._catch_up(time.time())
            finally:
                self.display.close()
            self._finish(succeeded)
        return succeeded

    def emit(self, record: logging.LogRecord) -> None:
        if snakemake_log.is_job_error(record):
            self.deaths.append(record)
        self.is_interrupted |= str(record.msg).startswith(snakemake_log.INTERRUPTED)

    def _tick_until(self, ended: threading.Event) -> None:
        pause = _CLUSTER_PAUSE if self.submission else _LOCAL_PAUSE
        while not ended.wait(pause):
            # Ctrl-C ends the jobs a moment before Snakemake hears of it, and that is no failure.
            self._catch_up(time.time() - pause)
            now = time.monotonic()
            left = self.progress.seconds_left(now - (self.first_start or now))
            if not self.is_silent:
                self.display.show(self.progress, now - self.began, left)

    def _catch_up(self, until: float) -> None:
        for event in self.journal.news():
            self.first_start = self.first_start or time.monotonic()
            self.progress.take(event)
            if event["event"] == "said" and event["text"] not in self.said:
                self.said.add(event["text"])  # a retry would say it all again
                self.display.say(event["text"])
        while self.deaths and self.deaths[0].created <= until and not self.is_interrupted:
            self._report_death(self.deaths.popleft())
        self.progress.mark_blocked()

    def _report_death(self, record: Any) -> None:
        """Speak for a job that Snakemake saw fail, unless it could say why itself."""
        output = next((file for file in record.output if file in self.by_output), None)
        if output is None:
            self.display.say(f"Error in rule {record.rule_name}: {record.rule_msg or 'it failed'}")
            return
        self.death_counts[output] += 1
        deaths = self.death_counts[output]
        work = [self.progress.work[job.manifest] for job in self.by_output[output]]
        cut_short = [each for each in work if each.state == "running"]
        has_spoken = any(each.errors >= deaths for each in work)
        if not (cut_short or has_spoken):  # it never began
            cut_short = [each for each in work if each.state == "waiting"][:1]
        state = "failed"
        if self.submission:
            is_final = deaths >= self.submission.attempts
            message = self.submission.message_for(record, is_final)
            state = "failed" if is_final else "waiting"
            if is_final and any(record.log):
                log = os.path.relpath(record.log[-1])
                self.logs |= {each.job.manifest: log for each in cut_short}
        elif has_spoken:
            return
        else:
            title, log = work[0].job.title, self.logs[output]
            message = f"Error in {title}: its process ended before it was done (log: {log})"
        for each in cut_short:
            each.state = state
        if self.speaks_alone:
            self.display.say(message)

    def _finish(self, succeeded: bool) -> None:
        for work in self.progress.work.values() if succeeded else ():
            work.state = "done"  # whether or not the journal could be written
        if self.submission:
            self.submission.close()
        shutil.rmtree(self.folder, ignore_errors=True)
        failed = (work.job for work in self.progress.work.values() if work.state == "failed")
        failures = {job.title: self.logs[job.manifest] for job in failed}
        ending = "Done" if succeeded else "Stopped" if self.is_interrupted else "Failed"
        elapsed = time.monotonic() - self.began
        if not self.is_silent:
            lines = closing_lines(self.progress, ending, elapsed, self.verdicts, failures)
            PlainDisplay().say("\n".join(lines))


def _is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
