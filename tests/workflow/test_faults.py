"""Kills, locks, full disks, corrupt files and failing jobs, in a folder with an awkward name."""

import errno
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from project import BIN, SMALL, Project

from kalmanac.core.files import write_whole

SKILL = "results/experiments/small/skill.csv"
# Stops at its third point for as long as a file named `pause` exists.
PAUSING = """\
import pathlib, time
import kalmanac as ka

class Pausing(ka.filters.CustomFilter):
    depends_on = []  # the files that it looks at only make it wait
    number: int = 0

    def analyse(self, ensemble, predicted, observed, noise, random):
        while self.number == 2 and pathlib.Path("pause").exists():
            pathlib.Path("paused").touch()
            time.sleep(0.05)
        return ensemble + 0.1 * (observed - predicted) / (9 - self.number)
"""
OWN = """\
experiments:
  small:
    model: {name: slow_fast_triad}
    observations: {type: 1, interval: 0.2, variance: 1}
    filters: {mine: {name: "own.py:Pausing"}}
    cycles: 20
    sweep: {filters.mine.number: [0, 1, 2, 3]}
"""


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "Bürger's {runs} $(x)", OWN)
    project.write("own.py", PAUSING)
    return project


@pytest.mark.slow
def test_a_live_run_keeps_its_folder_and_a_killed_one_is_taken_up(project):
    project.write("pause", "")
    first = subprocess.Popen(
        [BIN / "kalmanac", "run", SKILL],
        cwd=project.folder,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    try:
        while not (project.folder / "paused").exists():
            assert first.poll() is None
            time.sleep(0.1)
        assert f"another run (process {first.pid} " in project.run(SKILL, fails=True)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
    (project.folder / "pause").unlink()
    (half := project.folder / "results/store/.0123456789abcdef.partial").write_text("half")

    assert [name.partition("number=")[2][0] for name in project.written_by(SKILL)] == ["2", "3"]
    assert not half.exists()
    resumed = (project.folder / SKILL).read_bytes()
    assert len(project.written_by(SKILL, "--forceall")) == 6
    assert (project.folder / SKILL).read_bytes() == resumed


@pytest.mark.slow
def test_a_failing_job_is_named_and_the_others_finish(project):
    other = SMALL.replace("experiments:\n  small", "  other")
    project.write("config.yaml", OWN.replace("[0, 1, 2, 3]", "[0, 9]") + other)
    project.edit("own.py", "/ (9 - self.number)", "* (1 / (9 - self.number))")
    output = project.run(SKILL, SKILL.replace("small", "other"), fails=True)
    [message] = [line for line in output.splitlines() if line.startswith("Error in experiment")]
    assert all(
        part in message
        for part in (
            "small",
            "number=9",
            "own.py, line 12: ZeroDivisionError",
            "results/logs/estimate/small/",
        )
    )
    assert "Failed: experiment small, estimates (log: results/logs/estimate/small/" in output
    assert len(project.table("experiments/other/skill.csv")) == 8


@pytest.mark.slow
def test_a_corrupt_file_is_named_when_read_and_then_recomputed(project):
    project.run(SKILL)
    [truth] = project.files("store/truth")
    sound = truth.read_bytes()
    truth.write_bytes(sound[:-100] + bytes(20) + sound[-80:])
    assert f"{truth.name}: is corrupt" in project.run(SKILL, "--forcerun", "skill", fails=True)
    assert len(project.written_by(SKILL)) == 1
    assert truth.read_bytes() == sound


def test_a_write_that_the_disk_refuses_is_one_message_and_leaves_nothing(project):
    """A limit on file size fails a write just as a full disk does, and needs no privileges."""
    project.edit("config.yaml", "cycles: 20", "cycles: 400000")
    done = subprocess.run(
        [BIN / "kalmanac", "run", SKILL],
        cwd=project.folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8_000_000, 8_000_000)),
    )
    assert done.returncode != 0
    assert ".nc: File too large" in done.stderr
    assert "Traceback" not in done.stderr
    assert project.files() == {}


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    def filling():
        yield "new"
        raise OSError(errno.ENOSPC, "No space left on device")

    write_whole(file := tmp_path / "table.csv", "old")
    with pytest.raises(OSError, match=r"No space left on device.*table\.csv"):
        write_whole(file, filling())
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(file, "old")]


def test_a_results_folder_that_cannot_be_written_is_one_message(project):
    # Root may write anywhere, but not even root can write into a file.
    Path(project.folder, "results").write_text("mine")
    assert "Error: results" in project.run(fails=True)
    assert Path(project.folder, "results").read_text() == "mine"
