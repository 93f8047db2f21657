"""The few lines with which a run begins and ends."""

import csv
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from kalmanac.core.files import read_csv
from kalmanac.driver.display.plain import listed
from kalmanac.driver.display.progress import REPORT, Progress, clock, counted
from kalmanac.pipeline.jobs import Job

# By the table or claim that a verdict belongs to, and by its entry there.
Verdicts = dict[tuple[str, tuple[str, ...]], str]

_MOST_LINES = 5  # of each kind
_PRODUCTS = {
    "study": ("study", "studies"),
    "table": ("table", ""),
    "figure": ("figure", ""),
    "skill": ("experiment's scores", "experiments' scores"),
}


def opening_line(progress: Progress) -> str:
    total = progress.total()
    names = [subject.name for subject in progress.subjects if subject.work]
    names = [name for name in names if name != REPORT] or ["the report"]
    points = f"{counted(total.to_compute, 'point')} to compute and {total.reused:,} to reuse"
    return f"Running {listed(names)}: {points}."


def verdicts_of(jobs: Iterable[Job]) -> Verdicts:
    """Those that the tables and claims among these jobs hold now."""
    verdicts: Verdicts = {}
    for job in jobs:
        for row in _rows(job.files[0]) if job.rule in ("table", "claims") else ():
            if "verdict" in row and "claim" in row:
                verdicts[f"{job.name}, claim {row['claim']}", ()] = row["verdict"]
            elif "verdict" in row and "published" in row:
                entry = tuple(row.values())[: list(row).index("published") + 1]
                verdicts[job.title, entry] = row["verdict"]
    return verdicts


def closing_lines(
    progress: Progress,
    ending: str,
    elapsed: float,
    verdicts_before: Verdicts,
    failures: Mapping[str, str],
) -> list[str]:
    """`ending` is Done, Failed or Stopped. `failures` are logs, by the titles of their jobs."""
    total = progress.total()
    done = [work.job for work in total.work if work.state == "done"]
    made = Counter(w.job.rule for w in total.work if w.state == "done" and not w.is_unchanged)
    products = [counted(made[rule], *words) for rule, words in _PRODUCTS.items() if made[rule]]
    lines = [
        f"{ending} after {clock(elapsed)}: {counted(total.computed, 'point')} computed and "
        f"{total.reused:,} reused{'; made ' * bool(products)}{', '.join(products)}."
    ]
    lines += _few("Diverged", _divergences(done))
    lines += _few("Failed", (f"{title} (log: {log})" for title, log in failures.items()))
    now = verdicts_of(done)
    lines += _few("Verdict changed", _changes(verdicts_before, now))
    if (compared := now.keys() & verdicts_before.keys()) and all(
        now[place] == verdicts_before[place] for place in compared
    ):
        lines.append("No verdict changed.")
    if unfinished := len(total.work) - len(done):
        jobs = counted(unfinished, "job is", "jobs are")
        lines.append(f"{jobs} not done. What was computed is kept, and the next run carries on.")
    elif place := _place_to_open(done):
        lines.append(f"Open {place}")
    return lines


def _few(label: str, findings: Iterable[str]) -> list[str]:
    lines = [f"{label}: {finding}" for finding in findings]
    if len(lines) > _MOST_LINES + 1:
        lines[_MOST_LINES:] = [f"{label}: {len(lines) - _MOST_LINES} more"]
    return lines


def _divergences(done: list[Job]) -> Iterator[str]:
    for job in (job for job in done if job.rule == "skill"):
        file = next(file for file in job.files if file.endswith("summary.csv"))
        rows = _rows(file)
        if diverged := [row for row in rows if int(row["diverged"])]:
            count = sum(int(row["diverged"]) for row in diverged)
            runs = counted(sum(int(row["replicates"]) for row in rows), "run")
            filters = listed(list(dict.fromkeys(row["filter"] for row in diverged)))
            yield f"{count:,} of {runs} of {job.name}, by {filters} (see {file})"


def _changes(before: Verdicts, now: Verdicts) -> Iterator[str]:
    changes = Counter(
        (owner, bool(entry), before[owner, entry], verdict)
        for (owner, entry), verdict in now.items()
        if before.get((owner, entry), verdict) != verdict
    )
    for (owner, is_table, old, new), count in changes.items():
        entries = f", {counted(count, 'entry', 'entries')}" if is_table else ""
        yield f"{owner}{entries}: {old} -> {new}"


def _place_to_open(done: list[Job]) -> str | None:
    """The report's first page if it was made, or else where the last products are."""
    products = [job for job in done if job.rule != "summary"] or done
    needed = {need for job in products for need in job.needs}
    last = [job for job in products if job not in needed]
    files = [file for job in last if not job.is_batch for file in job.files]
    index = next((job.files[0] for job in done if job.rule == "pages"), None)
    return index or (os.path.commonpath(files) if files else None)


def _rows(file: str) -> list[dict[str, str]]:
    try:
        return read_csv(Path(file))
    except (OSError, ValueError, csv.Error):  # not made yet, or no longer ours
        return []
