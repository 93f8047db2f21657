"""Progress for a terminal: a table that is redrawn in place, below all that the run says.

Jobs and Snakemake write to the terminal too, and would tear the table. So while it is shown, this
process's output, which the jobs inherit, goes through a pipe and is printed above it.
"""

import codecs
import os
import sys
import threading
from contextlib import suppress

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from kalmanac.driver.display.progress import Progress, Subject, clock, duration

_COLUMNS_FOR_BARS, _COLUMNS_FOR_ALL_NUMBERS = 72, 50


class TerminalDisplay:
    def __init__(self) -> None:
        self._originals = {stream: os.dup(stream) for stream in (1, 2) if os.isatty(stream)}
        screen = os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace")
        self._console = Console(file=screen, highlight=False)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._live.start()
        self._console.show_cursor()  # or a killed run would leave the shell without one
        source, sink = os.pipe()
        self._redirect(dict.fromkeys(self._originals, sink))
        os.close(sink)
        self._relay = threading.Thread(target=self._pass_on, args=[source], daemon=True)
        self._relay.start()

    def say(self, text: str) -> None:
        with suppress(OSError):  # the terminal has been closed
            self._console.print(Text.from_ansi(text), soft_wrap=True)

    def show(self, progress: Progress, elapsed: float, left: dict[str, float]) -> None:
        with suppress(OSError):
            columns, lines = os.get_terminal_size(self._originals[2])
            self._console.size = columns, lines = columns or 80, lines or 24
            self._live.update(view(progress, elapsed, left, columns, lines), refresh=True)

    def close(self) -> None:
        self._redirect(self._originals)
        self._relay.join(timeout=1)  # a process that outlives its job may still hold the pipe
        with suppress(OSError):
            self._live.stop()

    def _redirect(self, targets: dict[int, int]) -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        for stream, target in targets.items():
            os.dup2(target, stream)

    def _pass_on(self, source: int) -> None:
        decoder, rest = codecs.getincrementaldecoder(sys.stderr.encoding)("replace"), ""
        while chunk := os.read(source, 2**16):
            lines, newline, rest = (rest + decoder.decode(chunk)).rpartition("\n")
            if newline:
                self.say(lines)
        if rest:
            self.say(rest)
        os.close(source)


def view(
    progress: Progress, elapsed: float, left: dict[str, float], columns: int, lines: int
) -> Group:
    """As much as fits: a narrow terminal loses the bars first, and a low one the idle rows."""
    subjects = [subject for subject in progress.subjects if subject.work]
    urgent = sorted(subjects, key=lambda s: (not s.count("running"), not s.count("waiting")))
    shown = {subject.name for subject in urgent[: max(lines - 6, 1)]}
    total = progress.total()
    headings = ["", "points", "reused", "jobs", "time left"]
    if columns < _COLUMNS_FOR_ALL_NUMBERS:
        headings = ["", "points", "time left"]

    rows = [(each, left.get(each.name)) for each in subjects if each.name in shown]
    rows.append((total, sum(left.values()) if left else None))
    cells = [_cells(*row) for row in rows]
    widths = {name: max(len(name), *(len(row[name]) for row in cells)) for name in headings}
    spare = columns - sum(width + 2 for name, width in widths.items() if name)
    has_bars = columns >= _COLUMNS_FOR_BARS
    widths[""] = max(min(widths[""], spare - 12 * has_bars), 1)

    table = Table(box=None, pad_edge=False, header_style="dim")
    for name, width in widths.items():
        table.add_column(name, width=width, justify="right" if name else "left", no_wrap=True)
        if has_bars and not name:
            table.add_column(width=min(spare - width - 2, 30))
    for (subject, _), row in zip(rows, cells, strict=True):
        label, *numbers = (Text(row[heading]) for heading in headings)
        bar = [ProgressBar(subject.expected, subject.expected_so_far)] if has_bars else []
        style = "red" if subject.count("failed") else "bold" if subject is total else None
        table.add_row(label, *bar, *numbers, style=style)

    status = f"{clock(elapsed)} so far"
    if total.count("waiting") and not total.count("running"):
        status += "; waiting for a job to start"
    if hidden := len(subjects) - len(shown):
        status += f"; {hidden} more rows"
    return Group(table, Text(status, style="dim", no_wrap=True, overflow="ellipsis"))


def _cells(subject: Subject, seconds_left: float | None) -> dict[str, str]:
    if subject.count("waiting", "running"):
        left = "" if seconds_left is None else duration(seconds_left)
    else:
        left = next(state for state in ("failed", "blocked", "done") if subject.count(state))
    return {
        "": subject.name,
        "points": f"{subject.computed:,}/{subject.to_compute:,}" if subject.all_points else "",
        "reused": f"{subject.reused:,}" if subject.all_points else "",
        "jobs": f"{subject.count('done'):,}/{len(subject.work):,}",
        "time left": left,
    }
