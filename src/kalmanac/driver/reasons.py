"""Say why jobs have to run, in the words of the experiment file."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from kalmanac.core.errors import Message
from kalmanac.core.plugins import evidence_for
from kalmanac.driver import history
from kalmanac.driver.changes import Changes, code_changes, doubt_about, listed
from kalmanac.driver.plan import Plan
from kalmanac.driver.schedule import Schedule
from kalmanac.pipeline.jobs import Job, read_manifest, size_of
from kalmanac.pipeline.points import key_in

FIRST_RUN: Message = "this is the first run"
FORCED: Message = "forced on the command line"
FOLLOWS: Message = "only where the numbers behind them change"
NO_RECORD: Message = "the last run left no record"
_MOST_CAUSES = 5


def reasons(
    plan: Plan,
    files_read: Mapping[str, Any],
    schedule: Schedule,
    running: Collection[Job],
    leftovers: Sequence[str] = (),
) -> list[Message]:
    """One line for the points, and one for the outputs, that share a cause."""
    why = _Why(plan, files_read, schedule)
    points: dict[Message, Counter[str]] = {}
    outputs: dict[Message, list[Job]] = {}
    for job in (job for job in plan.jobs() if job in running):
        if job.is_batch:
            for file in schedule.to_compute(job):
                points.setdefault(why.of_point(job, file), Counter())[job.subject] += 1
        else:
            outputs.setdefault(why.of_outputs(job), []).append(job)
    lines = [
        f"{_counted(counts.total(), 'point')} of {listed(list(counts))}: {cause}"
        for cause, counts in points.items()
    ]
    last = sorted(outputs, key=FOLLOWS.__eq__)
    lines += [f"{_named(outputs[cause])}: {cause}" for cause in last]
    if leftovers:
        lines.append(f"{listed(leftovers)}: removed, since nothing asks for them any more")
    return lines


class _Why:
    def __init__(self, plan: Plan, files_read: Mapping[str, Any], schedule: Schedule) -> None:
        self.plan, self.files_read, self.schedule = plan, files_read, schedule
        self.history = history.read_history()
        self.changes = cache(self._changes)
        self.points = cache(self._points)
        self.is_first = not any(self.history.values()) and not any(
            map(read_manifest, (job.manifest for job in plan.jobs()))
        )

    def of_point(self, job: Job, file: str) -> Message:
        if self.is_first or self.schedule.is_forced(job):
            return FIRST_RUN if self.is_first else FORCED
        if size_of(file) is not None:
            return "damaged, as the size of the file shows"
        changes, was_stored = self.changes(job.subject), self.schedule.sizes_of(job, file)
        point, run = self.points(job.subject)[file]
        if doubt := doubt_about(point):
            return doubt
        is_as_before = changes and key_in(file) in changes.planned_before
        if changes and (causes := changes.behind(point, run)) and not is_as_before:
            return _joined(causes)
        if was_stored:
            return "deleted from the store"
        if changes:
            edits = changes.of_configuration()  # such as names, which are in no key
            return _joined(edits) if edits else "not computed by the last run"
        was_scored = read_manifest(self.plan.experiments[job.subject].skill.manifest)
        return NO_RECORD if was_scored else "the experiment is new here"

    def of_outputs(self, job: Job) -> Message:
        if self.is_first or self.schedule.is_forced(job):
            return FIRST_RUN if self.is_first else FORCED
        before = self.history["jobs"].get(job.manifest)
        if not (manifest := read_manifest(job.manifest)):
            return "not finished by the last run" if before else "not made yet"
        written = manifest.get("checksums", {})
        causes = [f"{file} was {_fate(file)}" for file in job.missing_files() if file in written]
        if before and job.sources:
            causes += _changes_of_users_paper(job, before)
        elif before and job.code and before["key"] != job.code[1]:
            causes += code_changes(before, history.code_of_job(job))
        if job.rule == "skill" and (changes := self.changes(job.subject)):
            causes += changes.of_configuration()
        if job is self.plan.report and manifest.get("key") != job.key and not causes:
            return "it describes the latest run"
        if causes:
            return _joined(causes)
        if any(map(self.schedule.runs, job.needs)):
            return FOLLOWS
        return "the settings or results behind them have changed" if before else NO_RECORD

    def _changes(self, name: str) -> Changes | None:
        if before := self.history["experiments"].get(name):
            return Changes(before, history.state_of(self.plan, name, self.files_read.get(name, {})))
        return None

    def _points(self, name: str) -> dict[str, Any]:
        experiment = self.plan.experiments[name].experiment
        return history.points_of(experiment.runs + experiment.samples)


def _changes_of_users_paper(job: Job, before: history.Code) -> list[Message]:
    assert job.code
    for reference in job.code[0].models:
        for doubt in evidence_for(reference).doubts:
            return [f"{doubt}, so its results are never reused"]
    if before.get("recipe") == job.recipe:
        return []
    unseen = f"a file that {job.sources[0]} reads, or a library that it uses, changed"
    is_other_code = before["key"] != job.code[1]
    return code_changes(before, history.code_of_job(job)) or [unseen] * is_other_code


def _fate(file: str) -> Message:
    return {None: "deleted", 0: "emptied"}.get(size_of(file), "edited")


def _joined(causes: list[Message]) -> Message:
    rest = len(causes) - _MOST_CAUSES
    return "; ".join(causes[:_MOST_CAUSES] + [f"and {_counted(rest, 'more change')}"] * (rest > 0))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _named(jobs: list[Job]) -> str:
    """'figure 2 and claims of PAPER', or in numbers if there are many."""
    parts: dict[str, list[str]] = {}
    for job in jobs:
        parts.setdefault(job.subject, []).append(job.title.rpartition(", ")[2])

    def phrases() -> Iterator[str]:
        for subject, names in sorted(parts.items(), key=lambda part: not part[0]):
            yield listed(names, most=10) + (f" of {subject}" if subject else "")

    if len(parts) <= 4:
        return "; ".join(phrases())
    subjects = listed([subject for subject in parts if subject])
    return f"{len(jobs):,} tables, figures and other outputs of {subjects}"
