"""Progress for a log file: a plain line now and then."""

import sys
from contextlib import suppress

from kalmanac.driver.display.progress import Progress, clock, duration

_MOST_NAMES = 4
_SHORTEST_PAUSE, _LONGEST_PAUSE = 15.0, 300.0


class PlainDisplay:
    def __init__(self) -> None:
        self._due = _SHORTEST_PAUSE

    def say(self, text: str) -> None:
        with suppress(OSError):  # a full disk or a closed pipe must not end the run
            print(text, file=sys.stderr, flush=True)

    def show(self, progress: Progress, elapsed: float, left: dict[str, float]) -> None:
        if elapsed >= self._due:
            self._due = elapsed + min(max(elapsed / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            self.say(progress_line(progress, elapsed, left))

    def close(self) -> None:
        pass


def progress_line(progress: Progress, elapsed: float, left: dict[str, float]) -> str:
    total = progress.total()
    parts = [
        f"{total.computed:,} of {total.to_compute:,} points done, {total.reused:,} reused",
        f"{total.count('done'):,} of {len(total.work):,} jobs done",
    ]
    if failed := total.count("failed"):
        parts[-1] += f", {failed:,} failed"
    active = [
        f"{each.name} ({each.computed:,}/{each.to_compute:,})" if each.to_compute else each.name
        for each in progress.subjects
        if each.count("running")
    ]
    if active or total.count("waiting"):
        parts.append(f"at work on {listed(active)}" if active else "waiting for a job to start")
    if left:
        parts.append(f"about {duration(sum(left.values()))} left")
    return f"After {clock(elapsed)}: {'; '.join(parts)}."


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
