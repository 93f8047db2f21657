"""What the Snakefile asks of a plan. Every use of Snakemake's own objects is here."""

import atexit
import gc
import math
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.settings.enums import RerunTrigger
from snakemake.utils import available_cpu_count

from kalmanac.core.errors import InputError, one_message
from kalmanac.core.files import remove_partial_files
from kalmanac.core.locations import FILE_VARIABLE, default_experiment_file, workflow_folder
from kalmanac.driver.job_server import serving
from kalmanac.driver.ledger import Ledger
from kalmanac.driver.plan import Plan
from kalmanac.driver.run_lock import hold_folder
from kalmanac.driver.schedule import Schedule
from kalmanac.pipeline import point_code
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.jobs import Job

# What a job needs beside its arrays and its arithmetic: Python, the compiler, and on a cluster
# Snakemake's own two processes.
_BASE_MB, _BASE_SECONDS = 1200, 180
_MOST_NOTICES = 5
_DEFAULT_RATE = (100, 1)  # Snakemake's: jobs, and the seconds in which they may start


class Bridge:
    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        with one_message():
            if workflow.is_main_process:
                point_code.begin_run()
            self._adopt(_lasting_plan(_sources(workflow)))
            for notice in point_code.notices() if workflow.is_main_process else ():
                print(f"Notice: {notice}", file=sys.stderr)
            if os.path.lexists("results") and not Path("results").is_dir():
                raise InputError("results: is not a folder; move it, or run somewhere else")
        self.schedule: Schedule | None = None  # a cluster's job has none: it is told to run
        self.leftovers: list[str] = []
        # More jobs than processors would finish no sooner, and only multiply the memory.
        workflow.register_resource("processors", available_cpu_count())
        # Snakemake has no hook between reading its targets and building the DAG. This name, and
        # the DAG's attributes that are used here, are no documented interface; tests guard them.
        prepare_dag = workflow._prepare_dag

        def prepare_and_steer(*arguments: Any, **named: Any) -> None:
            prepare_dag(*arguments, **named)
            with one_message():
                self._steer(workflow.dag)

        workflow._prepare_dag = prepare_and_steer

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan
        self.by_manifest = {job.manifest: job for job in plan.jobs()}
        # By rule and wildcards, of which the rules of the report and the scorecard have none.
        self.jobs = {
            (job.rule, "" if job in (plan.report, plan.summary) else job.name): job
            for job in self.by_manifest.values()
        }

    def _steer(self, dag: Any) -> None:
        """Fit the plan to the command line's targets, and take dates out of Snakemake's hands."""
        dag.check_output_mtime = _accept_any_date
        # The schedule alone decides: keys cover parameters and code, and a manifest comes last.
        dag.ignore_incomplete = True
        self.workflow.dag_settings.rerun_triggers = frozenset([RerunTrigger.MTIME])
        if not self.workflow.is_main_process:
            return
        if dag.targetfiles or dag.omitfiles:
            self._name_manifests(dag)
        ledger = Ledger.read()
        self._adopt(self.plan.scoring(self._asked_papers(dag), ledger.foreign_tables(self.plan)))
        self.leftovers = ledger.leftovers(self.plan)
        rules, files = {rule.name for rule in dag.forcerules}, set(dag.forcefiles)
        # Only a run that has a job clears the leftovers away.
        self.schedule = Schedule(
            lambda job: job.rule in rules or job.manifest in files,
            due=[self.plan.report] if self.leftovers else [],
        )

    def _name_manifests(self, dag: Any) -> None:
        """A file on the command line stands for its job, even one that no rule can declare."""
        manifests = {file: job.manifest for job in self.jobs.values() for file in job.files}
        for name in ("targetfiles", "forcefiles", "priorityfiles", "untilfiles", "omitfiles"):
            files = getattr(dag, name)
            setattr(dag, name, {manifests.get(os.path.relpath(file), file) for file in files})

    def _asked_papers(self, dag: Any) -> set[str]:
        """Those that the scorecard waits for: the named ones, unless a target takes in all."""
        rules = {rule.name for rule in dag.targetrules}
        whole = {job.manifest for job in (self.plan.report, self.plan.summary) if job}
        wide = rules & {"all", "report", "pages", "summary"} or whole & dag.targetfiles
        named = rules & set(self.plan.papers)
        return named if named and not wide else set(self.plan.papers)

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
            manifests = [need.manifest for need in job.needs]
            if not (self.schedule and self.schedule.runs(job)):
                return list(map(ancient, manifests))  # whose dates Snakemake ignores
            # Not ancient here: Snakemake overlooks a forced job if an ancient input is remade.
            self.workflow.dag.forcefiles.add(job.manifest)
            return manifests

        return files

    def summary(self, wildcards: Any, output: Any) -> str:
        """One line on what a job is, and for a batch, how much of it is left to compute."""
        job = self.by_manifest[str(output.manifest)]
        if job is self.plan.report and self.leftovers:
            return f"{job.title}; {len(self.leftovers)} outputs that nothing asks for are removed"
        if not job.is_batch:
            return job.title
        missing = len(job.missing_files())
        return f"{job.title}: {missing} of {len(job.files)} points are not yet stored"

    def command(self, wildcards: Any, output: Any) -> list[str]:
        """This interpreter, so that the environment need not be activated, and the script."""
        script = self.by_manifest[str(output.manifest)].script
        return [sys.executable, "-P", str(workflow_folder() / "scripts" / script)]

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
        if self.workflow.touch:  # which runs no job, and changes only dates
            return
        assert self.schedule
        with one_message():
            held = ExitStack()
            held.enter_context(hold_folder())
            atexit.register(held.close)
            if self.workflow.local_exec:
                held.enter_context(serving())
                self._lift_default_rate_limit()
            else:
                # The nodes run `python -m snakemake` here, where a user's random.py would win.
                os.environ["PYTHONSAFEPATH"] = "1"
            remove_partial_files(Path("results"))
            tasks = self.workflow.dag.needrun_jobs()
            running = {self.by_manifest[str(task.output.manifest)] for task in tasks if task.output}
            _refuse_stale_needs(running)
            _tell_of(Ledger.read().prepare(self.plan, running))
            for job in running:
                job.write_order(self.schedule.is_forced(job))

    def _lift_default_rate_limit(self) -> None:
        """Under a limit, Snakemake replans once a second for every job that has ever finished.

        That grows to half a processor in a full run, and no option turns the default limit off.
        """
        limit = self.workflow.scheduling_settings.max_jobs_per_timespan
        if limit and (limit.max_jobs, limit.timespan) == _DEFAULT_RATE:
            self.workflow.scheduler.job_rate_limiter = None

    def _job(self, rule: str, wildcards: Any) -> Job:
        name = "/".join(wildcards)
        if (rule, name) not in self.jobs:
            with one_message():
                wanted = f"{rule} '{name}'" if name else rule
                raise InputError(f"the configuration does not lead to any {wanted}")
        return self.jobs[rule, name]


async def _accept_any_date(*_: Any) -> None:
    """In place of the check that fails a job if one of its inputs is dated ahead of the clock."""


def _refuse_stale_needs(running: set[Job]) -> None:
    """Options such as --allowed-rules can leave out a job whose stale files another would read."""
    for need in {need for job in running for need in job.needs} - running:
        if not need.is_done():
            raise InputError(f"{need.title}: is out of date, but the options do not let it run")


def _tell_of(kept: dict[str, Path]) -> None:
    for file, place in list(kept.items())[:_MOST_NOTICES]:
        print(f"Notice: {file} may hold changes of yours, and is kept as {place}", file=sys.stderr)
    if len(kept) > _MOST_NOTICES:
        print(f"Notice: so are {len(kept) - _MOST_NOTICES} more files", file=sys.stderr)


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
