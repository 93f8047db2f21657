"""How far a run has come with each paper or experiment, and how long the rest will take.

The plan's estimates of work are only good to a factor of a few. So they are corrected by the time
that the finished work really took, separately for each paper or experiment.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from kalmanac.driver.outline import with_needs
from kalmanac.pipeline.jobs import Job
from kalmanac.pipeline.journal import Event

REPORT = "report"
_OF_PAPERS = ("study", "table", "figure", "claims")
_OF_REPORT = ("summary", "page", "pages")
# For these rules the plan gives a generous limit, and not what they usually take.
_USUAL_SECONDS = {"study": 15.0, "figure": 3.0, "plots": 3.0, "table": 0.5, "claims": 1.0}
_USUAL_SECONDS |= dict.fromkeys(_OF_REPORT, 1.0)
_SECONDS_TO_START = 0.5
_TRUST_SECONDS = 10.0  # a guess weighs as much as this much measured work


@dataclass
class Work:
    """A job that this run has to do."""

    job: Job
    points: int  # that it has to compute
    expected: float  # seconds
    computed: int = 0
    seconds: float = 0.0  # that it has run for, at its last event
    state: str = "waiting"  # or running, done, failed, or blocked by another's failure
    errors: int = 0  # failures that it has told of itself
    is_unchanged: bool = False  # it found that its outputs need not be made again

    @property
    def share_done(self) -> float:
        if self.state == "done":
            return 1.0
        return min(self.computed / self.points, 1.0) if self.points else 0.0


@dataclass
class Subject:
    """A paper with its experiments, an experiment of no paper, or the report."""

    name: str
    all_points: int = 0
    work: list[Work] = field(default_factory=list)

    @property
    def computed(self) -> int:
        return sum(each.computed for each in self.work)

    @property
    def to_compute(self) -> int:
        return sum(each.points for each in self.work)

    @property
    def reused(self) -> int:
        return self.all_points - self.to_compute

    @property
    def expected(self) -> float:
        return sum(each.expected for each in self.work)

    @property
    def expected_so_far(self) -> float:
        return sum(each.expected * each.share_done for each in self.work)

    @property
    def expected_still(self) -> float:
        ahead = (each for each in self.work if each.state in ("waiting", "running"))
        return sum(each.expected * (1 - each.share_done) for each in ahead)

    @property
    def seconds(self) -> float:
        return sum(each.seconds for each in self.work)

    def count(self, *states: str) -> int:
        return sum(each.state in states for each in self.work)


class Progress:
    def __init__(self, to_compute: Mapping[Job, int], slots: int) -> None:
        """Given the jobs that run, each with its number of points, and how many run at once."""
        self.slots = slots
        self.work: dict[str, Work] = {}
        jobs = with_needs(sorted(to_compute, key=lambda job: job.manifest))
        self.subject_names = _subject_names(jobs)
        subjects = {name: Subject(name) for name in self.subject_names.values()}
        for job in jobs:
            subject = subjects[self.subject_names[job]]
            subject.all_points += len(job.files) * job.is_batch
            if job in to_compute:
                points = to_compute[job]
                self.work[job.manifest] = Work(job, points, _expected_seconds(job, points))
                subject.work.append(self.work[job.manifest])
        self.subjects = sorted(subjects.values(), key=lambda each: (each.name == REPORT, each.name))

    def take(self, event: Event) -> None:
        if not (work := self.work.get(event["job"])):
            return
        work.seconds = event.get("seconds", work.seconds)
        if event["event"] == "started":
            work.state = "running"
        elif event["event"] == "point":
            # A retry of a forced job computes its points a second time.
            work.computed = min(work.computed + 1, len(work.job.files))
            work.state, work.points = "running", max(work.points, work.computed)
        elif event["event"] == "done":
            work.state, work.points = "done", work.computed
            work.is_unchanged = event.get("outcome") in ("kept", "restored")
        elif event["event"] == "failed":
            work.state, work.errors = "failed", work.errors + 1

    def mark_blocked(self) -> None:
        """Jobs that need a failed one will not run, unless a retry of it succeeds."""
        stuck: set[Job] = set()
        for work in self.work.values():  # each comes after its needs
            if work.state in ("waiting", "blocked"):
                work.state = "waiting" if stuck.isdisjoint(work.job.needs) else "blocked"
            if work.state in ("failed", "blocked"):
                stuck.add(work.job)

    def total(self) -> Subject:
        points = sum(subject.all_points for subject in self.subjects)
        return Subject("in all", points, list(self.work.values()))

    def seconds_left(self, elapsed: float) -> dict[str, float]:
        """Each subject's share of the time that is left; empty until there is anything to go by.

        `elapsed` counts from the start of the first job.
        """
        total = self.total()
        if not total.expected_so_far:
            return {}
        slowness = (total.seconds + _TRUST_SECONDS) / (total.expected_so_far + _TRUST_SECONDS)
        running = max(total.count("running"), 1)
        at_once = (total.seconds + _TRUST_SECONDS * running) / (elapsed + _TRUST_SECONDS)
        left = {}
        for subject in self.subjects:
            so_far = subject.expected_so_far
            own = (subject.seconds + _TRUST_SECONDS * slowness) / (so_far + _TRUST_SECONDS)
            left[subject.name] = subject.expected_still * own / min(at_once, self.slots)
        return left


def _expected_seconds(job: Job, points: int) -> float:
    if job.is_batch:
        return _SECONDS_TO_START + job.seconds * points / len(job.files)
    return _USUAL_SECONDS.get(job.rule, _SECONDS_TO_START + job.seconds)


def _subject_names(jobs: list[Job]) -> dict[Job, str]:
    """An experiment goes under the first paper that reads its scores."""
    papers: dict[str, str] = {}
    for job in (job for job in jobs if job.rule in _OF_PAPERS):
        for need in (need for need in job.needs if need.rule not in _OF_PAPERS):
            papers.setdefault(need.subject, job.subject)
    return {
        job: REPORT if job.rule in _OF_REPORT else papers.get(job.subject, job.subject)
        for job in jobs
    }


def counted(number: int, thing: str, plural: str = "") -> str:
    return f"{number:,} {thing if number == 1 else plural or f'{thing}s'}"


def clock(seconds: float) -> str:
    """A time that has passed, to the second in the first hour."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if 0 < minutes < 60 else duration(seconds)


def duration(seconds: float) -> str:
    """An estimate, and so no more exact than a reader has use for."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"
