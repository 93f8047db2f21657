"""What a run prints: its progress, and its closing lines."""

import io
import os
import pty
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from project import BIN, SMALL, Project
from rich.console import Console

from kalmanac.core.files import write_whole
from kalmanac.driver.display.closing import closing_lines, opening_line, verdicts_of
from kalmanac.driver.display.plain import progress_line
from kalmanac.driver.display.progress import Progress
from kalmanac.driver.display.terminal import view
from kalmanac.pipeline import journal
from kalmanac.pipeline.jobs import Job


def job(rule, name, files, needs=(), seconds=0.0):
    return Job(rule, name, "key", f"{name}, {rule}", dict, files, needs, seconds)


TRUTH = job("truth", "sweep/a", ["t"] * 5)
RUNS = job("estimate", "sweep/b", ["e"] * 2000, [TRUTH], seconds=2000)
SKILL = job("skill", "sweep", ["sweep/summary.csv"], [RUNS])
TABLE = job("table", "paper/1", ["table.csv"], [SKILL])
CLAIMS = job("claims", "paper", ["claims.csv"], [TABLE])
MINE = job("estimate", "[bold]" + "long" * 20 + "/c", ["e"] * 10, seconds=10)
PAGES = job("pages", "index", ["index.html"], [CLAIMS, MINE])


@pytest.fixture
def progress(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Progress({RUNS: 1000, MINE: 10} | dict.fromkeys([SKILL, TABLE, CLAIMS, PAGES], 0), 1)


def tell(progress, job, *events, seconds=0.0):
    for event in events:
        progress.take({"job": job.manifest, "event": event, "seconds": seconds})
    progress.mark_blocked()


def test_points_count_under_their_paper_and_time_follows_the_measured_speed(progress):
    assert opening_line(progress).endswith("paper: 1,010 points to compute and 1,005 to reuse.")
    assert progress.seconds_left(5) == {}
    # Three times as slow as estimated: the other 600 points need 1,800 s.
    tell(progress, RUNS, "started", *["point"] * 400, seconds=1200)
    left = progress.seconds_left(1200)
    assert left["paper"] == pytest.approx(1800, rel=0.02)
    assert progress_line(progress, 1200, left) == (
        "After 20 min 00 s: 400 of 1,010 points done, 1,005 reused; 0 of 6 jobs done; "
        "at work on paper (400/1,000); about 31 min left."
    )
    tell(progress, RUNS, "failed", seconds=1200)
    assert progress.seconds_left(1200)["paper"] == 0
    tell(progress, RUNS, "started")  # a retry
    assert progress.total().count("blocked", "failed") == 0


@pytest.mark.parametrize(("columns", "lines"), [(120, 40), (72, 24), (50, 24), (30, 7)])
def test_the_table_fits_the_terminal(progress, columns, lines):
    tell(progress, RUNS, "started", *["point"] * 400, seconds=400)
    console = Console(file=io.StringIO(), width=columns)
    console.print(view(progress, 400, progress.seconds_left(400), columns, lines))
    rows = console.file.getvalue().splitlines()
    assert len(rows) < lines
    [row] = [row for row in rows if row.startswith("paper")]
    assert "400/1,000" in row and row.endswith("10 min")
    assert any(row.startswith("[bold]long") for row in rows) == (lines > 7)


def test_the_closing_lines_name_divergence_and_changed_verdicts(progress):
    def write(second, claim):
        rows = f"1,a,0.5,1,reproduced\n1,b,0.5,2,{second}\n1,c,0.5,3,{second}\n"
        write_whole(Path("table.csv"), f"table,filter,published,ours,verdict\n{rows}")
        write_whole(Path("claims.csv"), f"paper,claim,verdict\npaper,is_best,{claim}\n")

    write("close", "holds")
    before = verdicts_of([TABLE, CLAIMS])
    write_whole(Path(SKILL.files[0]), "filter,replicates,diverged\na,10,0\nb,10,3\nb,10,1\n")
    tell(progress, RUNS, *["point"] * 990)  # it found that ten more were stored
    for each in (RUNS, SKILL, TABLE, CLAIMS, MINE, PAGES):
        tell(progress, each, "done")
    assert "No verdict changed." in closing_lines(progress, "Done", 7, before, {})
    write("differs", "fails")
    assert closing_lines(progress, "Done", 4000, before, {}) == [
        "Done after 1 h 07 min: 990 points computed and 1,025 reused; "
        "made 1 table, 1 experiment's scores.",
        "Diverged: 4 of 30 runs of sweep, by b (see sweep/summary.csv)",
        "Verdict changed: paper/1, table, 2 entries: close -> differs",
        "Verdict changed: paper, claim is_best: holds -> fails",
        "Open index.html",
    ]


def test_many_failures_take_few_lines_and_no_page_is_offered(progress):
    lines = closing_lines(progress, "Failed", 1, {}, {f"job {n}": f"{n}.log" for n in range(40)})
    assert lines[1] == "Failed: job 0 (log: 0.log)"
    assert lines[6] == "Failed: 35 more"
    assert lines[7].startswith("6 jobs are not done") and len(lines) == 8


def test_the_journal_gives_each_whole_line_once(tmp_path, monkeypatch):
    monkeypatch.setenv(journal.FOLDER_VARIABLE, str(tmp_path))
    reader = journal.Reader(tmp_path)
    journal.record("a", "started")
    [file] = tmp_path.iterdir()
    with file.open("a") as appended:
        print('{"job": "a", "event"', end="", file=appended, flush=True)
        assert [event["event"] for event in reader.news()] == ["started"]
        print(': "point"}\n{"job": "cut sho', file=appended)
    journal.record("a", "done")
    assert [event["event"] for event in reader.news()] == ["point", "done"]
    assert list(reader.news()) == []


WAITING = """\
import time
import kalmanac as ka

class Waiting(ka.filters.CustomFilter):
    def analyse(self, ensemble, predicted, observed, noise, random):
        print("my own [red]words", flush=True)
        time.sleep(600)
"""


@pytest.mark.slow
def test_a_terminal_shows_the_table_and_a_jobs_words_and_ctrl_c_is_no_failure(tmp_path):
    project = Project(tmp_path, SMALL.replace("exact_moment", '"own.py:Waiting"'))
    project.write("own.py", WAITING)
    screen, terminal = pty.openpty()
    run = subprocess.Popen(
        [BIN / "kalmanac", "run"],
        cwd=tmp_path,
        env=project.environment | {"TERM": "xterm", "NO_COLOR": "1"},
        stdout=terminal,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    try:
        while b"3/7" not in shown.partition(b"my own [red]words")[2]:
            shown += os.read(screen, 4096)
    finally:
        os.killpg(run.pid, signal.SIGINT)
    with suppress(OSError):  # how Linux says that the other side has closed
        while more := os.read(screen, 4096):
            shown += more
    assert run.wait() != 0
    text = shown.decode()
    assert "time left" in text and "3 points computed and 0 reused" in text
    assert "Stopped after" in text and "the next run carries on" in text
    assert not any(word in text for word in ("rror", "Failed", "Traceback", "jobid"))
