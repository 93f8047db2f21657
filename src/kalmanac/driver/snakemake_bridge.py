"""What the Snakefile asks of a plan. Every use of Snakemake's own objects is here."""

import atexit
import gc
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.utils import available_cpu_count

from kalmanac.core.errors import InputError, one_message
from kalmanac.core.files import remove_partial_files, write_whole
from kalmanac.core.locations import FILE_VARIABLE, default_experiment_file, workflow_folder
from kalmanac.driver.job_server import serving
from kalmanac.driver.plan import Plan
from kalmanac.driver.run_lock import hold_folder
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.jobs import Job

# Rewritten at every start, and an input of every job. Jobs that are done ignore its age, so
# Snakemake reruns exactly the others, and a dry run need not touch any result to say so.
OUTDATED = ".snakemake/kalmanac/outdated"
# What a job needs beside its arrays and its arithmetic: Python, the compiler, and on a cluster
# Snakemake's own two processes.
_BASE_MB, _BASE_SECONDS = 1200, 180
_DEFAULT_RATE = (100, 1)  # Snakemake's: jobs, and the seconds in which they may start


class Bridge:
    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        with one_message():
            self.plan = _lasting_plan(_sources(workflow))
            if os.path.lexists("results") and not Path("results").is_dir():
                raise InputError("results: is not a folder; move it, or run somewhere else")
            if workflow.is_main_process:
                write_whole(Path(OUTDATED), str(time.time_ns()))
        self.jobs = {(job.rule, job.name): job for job in self.plan.target("all")}
        self.by_manifest = {job.manifest: job for job in self.jobs.values()}
        # More jobs than processors would finish no sooner, and only multiply the memory.
        workflow.register_resource("processors", available_cpu_count())

    def target(self, name: str) -> Callable[[Any], list[str]]:
        def manifests(wildcards: Any) -> list[str]:
            with one_message():
                if not (jobs := self.plan.target(name)):
                    raise InputError(f"the configuration has none of the experiments of '{name}'")
            return [job.manifest for job in jobs]

        return manifests

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        def files(wildcards: Any) -> list[str]:
            job = self._job(rule, wildcards)
            done = not self.workflow.is_main_process or job.is_done()
            return [*(need.manifest for need in job.needs), ancient(OUTDATED) if done else OUTDATED]

        return files

    def summary(self, wildcards: Any, output: Any) -> str:
        """One line on what a job is, and for a batch, how much of it is left to compute."""
        job = self.by_manifest[str(output.manifest)]
        if job.script != "points.py":
            return job.title
        missing = len(job.missing_files())
        return f"{job.title}: {missing} of {len(job.files)} points are not yet stored"

    def command(self, wildcards: Any, output: Any) -> list[str]:
        """This interpreter, so that the environment need not be activated, and the script."""
        script = self.by_manifest[str(output.manifest)].script
        return [sys.executable, str(workflow_folder() / "scripts" / script)]

    def megabytes(self, wildcards: Any, rulename: str, attempt: int) -> int:
        arrays = self._job(rulename, wildcards).megabytes
        return math.ceil((_BASE_MB + 4 * arrays) * 2.0 ** (attempt - 1))

    def minutes(self, wildcards: Any, rulename: str, attempt: int) -> int:
        work = self._job(rulename, wildcards).seconds
        return math.ceil((_BASE_SECONDS + 5 * work) * 3.0 ** (attempt - 1) / 60)

    def processors(self, wildcards: Any) -> int:
        """Of this machine's; a cluster's job takes none."""
        return int(self.workflow.local_exec)

    def start(self) -> None:
        """Take the folder, and tell each job what to do and whether it is forced."""
        with one_message():
            held = ExitStack()
            held.enter_context(hold_folder())
            atexit.register(held.close)
            if self.workflow.local_exec:
                held.enter_context(serving())
                self._lift_default_rate_limit()
            remove_partial_files(Path("results"))
            running = self._running_jobs()
            forced: set[Job] = set()
            for job in (job for job in self.jobs.values() if job in running):
                if running[job] or forced.intersection(job.needs):
                    forced.add(job)
                job.write_order(job in forced)

    def _lift_default_rate_limit(self) -> None:
        """Under a limit, Snakemake replans once a second for every job that has ever finished.

        That grows to half a processor in a full run, and no option turns the default limit off.
        """
        limit = self.workflow.scheduling_settings.max_jobs_per_timespan
        if limit and (limit.max_jobs, limit.timespan) == _DEFAULT_RATE:
            self.workflow.scheduler.job_rate_limiter = None

    def _running_jobs(self) -> dict[Job, bool]:
        """The jobs that will run, and whether the command line forces each."""
        # These attributes of the DAG are not a documented interface; a test guards them.
        dag = self.workflow.dag
        return {
            job: task.rule in dag.forcerules or not dag.forcefiles.isdisjoint(task.output)
            for task in dag.needrun_jobs()
            if (job := self.jobs.get((task.rule.name, "/".join(task.wildcards))))
        }

    def _job(self, rule: str, wildcards: Any) -> Job:
        name = "/".join(wildcards)
        if (rule, name) not in self.jobs:
            with one_message():
                raise InputError(f"the configuration does not lead to any {rule} '{name}'")
        return self.jobs[rule, name]


def _lasting_plan(sources: Sources) -> Plan:
    """The plan and its imports live to the end; searching them for garbage would cost seconds."""
    gc.disable()
    try:
        return Plan.of(sources)
    finally:
        gc.freeze()
        gc.enable()


def _sources(workflow: Any) -> Sources:
    """The files that Snakemake was given, read again by our own stricter parser."""
    settings = workflow.config_settings
    given = [Path(file) for file in settings.configfiles]
    if os.environ.get(FILE_VARIABLE):
        given.insert(0, Path(os.environ[FILE_VARIABLE]))
    elif not (given and settings.replace_workflow_config):
        given.insert(0, default_experiment_file())
    return Sources.read(given, settings.config)
