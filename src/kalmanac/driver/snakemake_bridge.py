"""What the Snakefile asks of a plan. Every use of Snakemake's own objects is here."""

import atexit
import math
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from snakemake.io import ancient
from snakemake.settings.enums import RerunTrigger
from snakemake.utils import available_cpu_count

from kalmanac.core.errors import InputError, one_message
from kalmanac.core.files import remove_partial_files
from kalmanac.core.locations import FILE_VARIABLE, default_experiment_file, workflow_folder
from kalmanac.driver.freshness import record_wanted
from kalmanac.driver.job_server import serving
from kalmanac.driver.job_threads import threads_to_ask, with_threads
from kalmanac.driver.ledger import Ledger
from kalmanac.driver.outline import Outline
from kalmanac.driver.planner import Planner
from kalmanac.driver.run_lock import hold_folder
from kalmanac.driver.schedule import Schedule
from kalmanac.driver.targets import own_paper_names
from kalmanac.pipeline.jobs import Job

if TYPE_CHECKING:
    from kalmanac.driver.plan import Plan

# What a job needs beside its arrays and its arithmetic: Python, the compiler, and on a cluster
# Snakemake's own two processes.
_BASE_MB, _BASE_SECONDS = 1200, 180
_MOST_NOTICES = 5
_DEFAULT_RATE = (100, 1)  # Snakemake's: jobs, and the seconds in which they may start


class Bridge:
    plan: Outline
    schedule: Schedule
    planner: Planner

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        self.whole: Plan | None = None  # not made if an earlier outline shows that nothing runs
        self.leftovers: list[str] = []
        self.is_executing = False  # or dry-running, rather than drawing, listing or reporting
        self.is_trimmed = False  # whether Snakemake is told only of the jobs that run
        self.held = ExitStack()
        atexit.register(self.held.close)
        # More jobs than processors would finish no sooner, and only multiply the memory.
        workflow.register_resource("processors", available_cpu_count())
        # Snakemake has no hook between reading its targets and building the DAG. These names, and
        # the DAG's attributes that are used here, are no documented interface; tests guard them.
        prepare_dag, execute, report = (
            workflow._prepare_dag,
            workflow.execute,
            workflow.create_report,
        )

        def prepare_and_steer(*arguments: Any, **named: Any) -> None:
            prepare_dag(*arguments, **named)
            with one_message():
                self._steer(workflow.dag)

        def execute_and_explain(*arguments: Any, **named: Any) -> Any:
            self.is_executing = True
            outcome = execute(*arguments, **named)
            if workflow.dryrun:
                self._explain()
            return outcome

        def report_on_manifests(*arguments: Any, **named: Any) -> Any:
            _declare_manifests_only(workflow.rules)  # Snakemake has records of no other output
            return report(*arguments, **named)

        workflow._prepare_dag, workflow.execute = prepare_and_steer, execute_and_explain
        workflow.create_report = report_on_manifests

    def _steer(self, dag: Any) -> None:
        """Plan for the command line's targets, and take dates out of Snakemake's hands."""
        dag.check_output_mtime = _accept_any_date
        dag.print_reasons = lambda: None  # to Snakemake, every job that runs is forced
        # The schedule alone decides: keys cover parameters and code, and a manifest comes last.
        dag.ignore_incomplete = True
        settings = self.workflow.dag_settings
        settings.rerun_triggers = frozenset([RerunTrigger.MTIME])
        if os.path.lexists("results") and not Path("results").is_dir():
            raise InputError("results: is not a folder; move it, or run somewhere else")
        # These options pick jobs by their place among the others.
        picks = settings.until or settings.omit_from or settings.allowed_rules or settings.batch
        self.is_trimmed = self.is_executing and not (picks or self.workflow.touch)
        self.planner = Planner(*_sources(self.workflow), afresh=settings.forceall)
        if outline := self.planner.outline():
            self._adopt(outline, dag)
        if not outline or (self.is_executing and self._has_work(dag)):
            self._plan_whole(dag)
        # Snakemake deletes a job's outputs before it starts, and so none could stay as it is.
        if self.is_executing and dag.targetfiles <= self.by_manifest.keys():
            _declare_manifests_only(self.workflow.rules)

    def _plan_whole(self, dag: Any) -> None:
        workflow = self.workflow
        is_real = self.is_executing and not (workflow.dryrun or workflow.touch)
        if is_real and workflow.local_exec:
            self.held.enter_context(serving())  # which gets ready on another core meanwhile
        from kalmanac.pipeline import point_code

        point_code.begin_run()
        self.whole = self.planner.plan()
        self._adopt(self.whole, dag)
        for notice in point_code.notices():
            print(f"Notice: {notice}", file=sys.stderr)

    def _adopt(self, plan: Outline, dag: Any) -> None:
        self._index(plan)
        if dag.targetfiles or dag.omitfiles:
            self._name_manifests(dag)
        ledger = Ledger.read()
        self._index(plan.scoring(self._asked_papers(dag), ledger.foreign_tables(plan)))
        self.leftovers = ledger.leftovers(self.plan)
        rules, files = {rule.name for rule in dag.forcerules}, set(dag.forcefiles)
        rules |= {"page"} if "pages" in rules else set()
        # Only a run that has a job clears the leftovers away.
        self.schedule = Schedule(
            lambda job: job.rule in rules or job.manifest in files,
            due=[self.plan.report] if self.leftovers else [],
            is_sparing=self.is_trimmed,  # or Snakemake would overlook the jobs below those spared
        )

    def _index(self, plan: Outline) -> None:
        self.plan = plan
        self.by_manifest = {job.manifest: job for job in plan.jobs()}
        # By rule and wildcards, of which the rules of the report and the scorecard have none.
        self.jobs = {
            (job.rule, "" if job in (plan.report, plan.summary) else job.name): job
            for job in self.by_manifest.values()
        }

    def _has_work(self, dag: Any) -> bool:
        """Also if a target is anything that the plan does not know."""
        if self.workflow.dag_settings.target_jobs or dag.targetfiles - self.by_manifest.keys():
            return True
        rules = {rule.name for rule in dag.targetrules}
        wanted = [job for rule in rules for job in self.plan.target(rule)]
        wanted += [
            j for j in self.jobs.values() if j.rule in rules or j.manifest in dag.targetfiles
        ]
        return any(map(self.schedule.runs, wanted))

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
        named = rules & set(self.plan.products)
        return named if named and not wide else set(self.plan.products)

    def own_papers(self) -> list[str]:
        """The targets that the experiment files add."""
        return own_paper_names(*_sources(self.workflow))

    def target(self, name: str) -> Callable[[Any], list[str]]:
        def manifests(wildcards: Any) -> list[str]:
            with one_message():
                if not (jobs := self.plan.target(name)):
                    raise InputError(f"the configuration has none of the experiments of '{name}'")
            if self.is_trimmed:  # a rule without any input would always run
                jobs = list(filter(self.schedule.runs, jobs)) or jobs[-1:]
            return [job.manifest for job in jobs]

        return manifests

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        def files(wildcards: Any) -> list[str]:
            job = self._job(rule, wildcards)
            needs = filter(self.schedule.runs, job.needs) if self.is_trimmed else job.needs
            manifests = [need.manifest for need in needs]
            if not self.schedule.runs(job):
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
        missing = len(self.schedule.to_compute(job))
        return f"{job.title}: {missing} of {len(job.files)} points are not yet stored"

    def command(self, wildcards: Any, output: Any, threads: int) -> list[str]:
        """This interpreter, so that the environment need not be activated, and the script."""
        job = self.by_manifest[str(output.manifest)]
        command = [sys.executable, "-P", str(workflow_folder() / "scripts" / job.script)]
        return with_threads(command, threads) if job.threads > 1 else command

    def threads(self, wildcards: Any) -> int:
        if (useful := self._job("estimate", wildcards).threads) == 1:
            return 1
        if not self.workflow.local_exec:
            return threads_to_ask(useful)
        rivals = sum(job.threads > 1 and self.schedule.runs(job) for job in self.jobs.values())
        cores = min(self.workflow.resource_settings.cores or 1, available_cpu_count())
        return threads_to_ask(useful, cores // max(rivals, 1))

    def megabytes(self, wildcards: Any, rulename: str, attempt: int) -> int:
        arrays = self._job(rulename, wildcards).megabytes
        return math.ceil((_BASE_MB + 4 * arrays) * 2.0 ** (attempt - 1))

    def minutes(self, wildcards: Any, rulename: str, attempt: int) -> int:
        work = self._job(rulename, wildcards).seconds
        return math.ceil((_BASE_SECONDS + 5 * work) * 3.0 ** (attempt - 1) / 60)

    def processors(self, wildcards: Any, threads: int) -> int:
        """Of this machine's; a cluster's job takes none."""
        return min(threads, available_cpu_count()) if self.workflow.local_exec else 0

    def start(self) -> None:
        """Take the folder, and tell each job what to do and whether it is forced."""
        if self.workflow.touch:  # which runs no job, and changes only dates
            return
        with one_message():
            self.held.enter_context(hold_folder())
            if self.workflow.local_exec:
                self._lift_default_rate_limit()
            else:
                # The nodes run `python -m snakemake` here, where a user's random.py would win.
                os.environ["PYTHONSAFEPATH"] = "1"
            remove_partial_files(Path("results"))
            running = set(tasks := self._tasks())
            if running and not self.whole:
                raise InputError("results: changed while the workflow was starting; run again")
            _refuse_stale_needs(running)
            _tell_of(Ledger.read().prepare(self.plan, running))
            for job in running:
                job.write_order(self.schedule.is_forced(job), self.schedule.sound(job))
            if self.whole:
                from kalmanac.driver.history import record

                record(self.whole, self.planner.files_read, running)
            record_wanted(self.plan, self.whole.sources if self.whole else None)
            if running:
                from kalmanac.driver.supervisor import supervise

                supervise(self.workflow, tasks, lambda job: len(self.schedule.to_compute(job)))

    def _tasks(self) -> dict[Job, Any]:
        """The jobs that run, each with Snakemake's own."""
        tasks = self.workflow.dag.needrun_jobs(exclude_finished=False)
        return {self.by_manifest[str(task.output.manifest)]: task for task in tasks if task.output}

    def _explain(self) -> None:
        if self.whole and (running := self._tasks()):
            from kalmanac.driver.reasons import reasons

            plan, read = cast("Plan", self.plan), self.planner.files_read
            with one_message():
                lines = reasons(plan, read, self.schedule, running, self.leftovers)
            print("\nWhat would run, and why:", *lines, sep="\n  ")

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


def _declare_manifests_only(rules: Iterable[Any]) -> None:
    for rule in rules:
        if len(rule.output) > 1:
            rule._output = type(rule.output)(fromdict={"manifest": rule.output.manifest})


def _sources(workflow: Any) -> tuple[list[Path], dict[str, Any]]:
    """The files and values that Snakemake was given. Our own stricter parser reads them again."""
    settings = workflow.config_settings
    given = [Path(file) for file in settings.configfiles]
    if os.environ.get(FILE_VARIABLE):
        given.insert(0, Path(os.environ[FILE_VARIABLE]))
    elif not (given and settings.replace_workflow_config):
        given.insert(0, default_experiment_file())
    return given, dict(settings.config or {})
