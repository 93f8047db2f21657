"""Jobs forked from the server behave as processes of their own would."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from kalmanac.driver.job_server import serving
from kalmanac.pipeline.hand_over import SOCKET_VARIABLE

pytestmark = [
    pytest.mark.xdist_group("job server"),
    pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only"),
]

WORK = """\
import os, pathlib, sys, time

def work(order):
    print("warm" if "matplotlib" in sys.modules else "cold", os.environ["GREETING"])
    pathlib.Path("pid.partial").write_text(str(os.getpid()))
    pathlib.Path("pid.partial").rename("pid")
    time.sleep(order["seconds"])
"""
JOB = "from kalmanac.pipeline.worker import main; main('own:work')"


@pytest.fixture(scope="module", autouse=True)
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "own.py").write_text(WORK)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("PYTHONPATH", str(folder))
        with serving():
            yield


def start(seconds=0, **environment):
    order = {"title": "a job", "key": "key", "files": [], "seconds": seconds}
    Path("job.order").write_text(json.dumps(order))
    for name in ("pid", "job.json"):
        Path(name).unlink(missing_ok=True)
    return subprocess.Popen(
        [sys.executable, "-c", JOB, "job.json", "job.log"],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "GREETING": "hello", **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def worker_of(job):
    while not Path("pid").exists():
        assert job.poll() is None
        time.sleep(0.02)
    return int(Path("pid").read_text())


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, "warm"),
        ({SOCKET_VARIABLE: "gone"}, "cold"),
        ({"OPENBLAS_NUM_THREADS": "2"}, "cold"),
    ],
)
def test_a_job_keeps_its_streams_and_environment_with_or_without_the_server(environment, expected):
    job = start(**environment)
    assert (job.communicate()[0], job.returncode) == (f"{expected} hello\n", 0)
    assert json.loads(Path("job.json").read_text())["key"] == "key"


def test_an_error_is_the_jobs_message_and_status():
    job = start(seconds=-1)
    assert "Error in a job: ValueError" in job.communicate()[0]
    assert job.returncode == 1


def test_the_work_ends_when_its_job_is_killed():
    job = start(seconds=30)
    worker_of(job)
    job.kill()
    job.communicate()  # returns once the worker, too, has let go of the pipe
    assert not Path("job.json").exists()


def test_a_killed_worker_fails_its_job():
    job = start(seconds=30)
    os.kill(worker_of(job), signal.SIGKILL)
    assert "was killed" in job.communicate()[0]
    assert job.returncode == 1
