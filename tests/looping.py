"""Plan, run and explain as the workflow does, in the test's process and its working folder."""

import json
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from project import ROOT
from reduced import WORK

from kalmanac.core import plugins
from kalmanac.core.files import write_whole
from kalmanac.driver import history
from kalmanac.driver.freshness import record_wanted
from kalmanac.driver.ledger import Ledger
from kalmanac.driver.planner import Planner
from kalmanac.driver.reasons import reasons
from kalmanac.driver.schedule import Schedule
from kalmanac.pipeline import point_code
from kalmanac.pipeline.jobs import order_file, write_manifest


def new_planner(*files, **overrides):
    plugins.forget_loaded()  # as in a new process
    point_code.begin_run()
    return Planner([Path(file) for file in files or ["config.yaml"]], overrides)


@contextmanager
def users_folder(folder, files):
    """Work in a folder with these files, and leave no trace of its code in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(sys, "path", list(sys.path))
        patch.setattr(os, "environ", dict(os.environ))
        for name, text in files.items():
            write_whole(Path(name), text)
        yield
        plugins.forget_loaded()


def score_example(name):
    """Copy one of the examples into the working folder, and run it as far as its scores."""
    for file in (ROOT / "examples" / name).glob("[!.]*.*"):
        shutil.copy(file, ".")
    Loop(only=["truth", "observations", "estimate", "skill"]).run()


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


class Loop:
    """The jobs that would run now. `only` limits them to some rules, as a target would."""

    def __init__(self, forced=(), only=None):
        self.planner = new_planner()
        self.plan = self.planner.plan()
        self.schedule = Schedule(lambda job: job.rule in forced)
        wanted = (job for job in self.plan.target("all") if not only or job.rule in only)
        self.running = list(filter(self.schedule.runs, wanted))

    def why(self):
        return reasons(self.plan, self.planner.files_read, self.schedule, self.running)

    def run(self, work=None):
        """What became of the outputs of each job that is no batch, by its title."""
        Ledger.read().prepare(self.plan, self.running)
        for job in self.running:
            job.write_order(self.schedule.is_forced(job), self.schedule.sound(job))
        history.record(self.plan, self.planner.files_read, self.running)
        record_wanted(self.plan, self.plan.sources)
        outcomes = {}
        for job in self.running:
            manifest = Path(job.manifest)
            manifest.unlink(missing_ok=True)
            order = json.loads(order_file(manifest).read_bytes())
            (work or WORK[job.script])(order)
            write_manifest(manifest, order)
            if not job.is_batch:
                outcomes[job.title] = order.get("outcome")
        return outcomes
