"""Have Snakemake submit bundles in place of the single jobs that it has found necessary.

Targets and options choose the jobs as in a local run. Then Snakemake's graph is exchanged for one
of bundles. That uses names of Snakemake's that are no documented interface; tests guard them.
"""

import math
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snakemake.dag import DAG

from kalmanac.core.errors import InputError
from kalmanac.core.locations import workflow_folder
from kalmanac.driver.cluster import orders
from kalmanac.driver.cluster.bundles import pack, seconds_per_bundle
from kalmanac.driver.cluster.snapshot import Snapshot
from kalmanac.driver.display.progress import Progress, counted
from kalmanac.pipeline.jobs import Job, order_file

SECONDS_VARIABLE = "KALMANAC_BUNDLE_SECONDS"
_TIME_MARGIN = 10  # a user's filter in Python can be that much slower than it is estimated
_TIME_PER_RETRY = 3
_AMOUNTS = ("mem_mb", "mem_mb_per_cpu", "disk_mb", "runtime")  # which need not agree in a bundle
_OTHER_SPELLINGS = {"mem": "mem_mb", "mem_mib": "mem_mb", "disk": "disk_mb", "disk_mib": "disk_mb"}


def needs_cluster(tasks: Mapping[Job, Any]) -> bool:
    return not all(task.is_local for task in tasks.values())


class Submission:
    def __init__(
        self, workflow: Any, tasks: Mapping[Job, Any], progress: Progress, folder: Path
    ) -> None:
        self.workflow, self.tasks = workflow, tasks
        self.attempts = 1 + max(task.restart_times for task in tasks.values())
        self.seconds = {work.job: work.expected for work in progress.work.values()}
        # What the user has set for single rules, as by --set-resources.
        settings = workflow.resource_settings._parsed_overwrite_resources
        self.own_keys = {rule: set(dict(values.items())) for rule, values in settings.items()}
        self.keys = {"mem_mb", "runtime"} | {
            _OTHER_SPELLINGS.get(key, key) for keys in self.own_keys.values() for key in keys
        }
        packed = pack(self.seconds, self._target(), {job: self._kind(job) for job in tasks})
        self.bundles = {
            f"{number}_{re.sub(r'[^A-Za-z0-9_]', '_', progress.subject_names[jobs[0]])[:60]}": jobs
            for number, jobs in enumerate(packed, start=1)
        }
        self.snapshot = Snapshot(folder)
        self.snapshot.take([order_file(Path(job.manifest)) for job in tasks])
        os.environ[orders.FOLDER_VARIABLE] = str(folder)
        self.orders = orders.Orders()
        homes = {job: name for name, jobs in self.bundles.items() for job in jobs}
        self.orders.write({name: self._order(name, homes) for name in self.bundles})
        self._exchange_graph(folder)

    def announcement(self) -> str:
        jobs = counted(len(self.bundles), "job")
        return f"The cluster gets {jobs}. Edits from now on count only in the next run."

    def members(self) -> dict[str, list[Job]]:
        """By the output of their bundle."""
        return {self.orders.receipt(name): jobs for name, jobs in self.bundles.items()}

    def unfinished(self) -> bool:
        """Once all bundles have ended well: whether a job in one of them did not."""
        return any(self.orders.unfinished(name) for name in self.bundles)

    def message_for(self, error: Any, is_final: bool) -> str:
        """From Snakemake's record of a bundle's failure."""
        name = Path(error.output[0]).stem
        cause = re.split("Detailed failure|For further error", error.rule_msg or "")[0].strip()
        log = "".join(f" (log: {os.path.relpath(file)})" for file in error.log if file)
        if not is_final:
            return f"Notice: bundle {name} is tried again, keeping its points. {cause}{log}"
        return f"Error in bundle {name}: {cause}{log}"

    def close(self) -> None:
        self.snapshot.return_new_files()

    def _target(self) -> float:
        if not (given := os.environ.get(SECONDS_VARIABLE)):
            return seconds_per_bundle(sum(self.seconds.values()), self.workflow.nodes)
        if not re.fullmatch(r"\d+(\.\d*)?", given) or not float(given):
            raise InputError(f"{SECONDS_VARIABLE}: should be a positive number, not '{given}'")
        return float(given)

    def _kind(self, job: Job) -> tuple[Any, ...]:
        """Jobs for different partitions, say, cannot share a bundle."""
        task = self.tasks[job]
        return task.threads, *map(task.resources.get, sorted(self.keys.difference(_AMOUNTS)))

    def _order(self, name: str, homes: Mapping[Job, str]) -> orders.Bundle:
        jobs = self.bundles[name]
        awaited = {homes[need] for job in jobs for need in job.needs if need in homes}
        return {
            "members": [
                {
                    "manifest": job.manifest,
                    "needs": [need.manifest for need in job.needs if need in homes],
                    "outputs": list(map(str, self.tasks[job].output)),
                    "command": self.tasks[job].shellcmd,
                }
                for job in jobs
            ],
            "after": sorted(awaited - {name}),
            "threads": self.tasks[jobs[0]].threads,
            "resources": [self._resources(jobs, 1 + retry) for retry in range(self.attempts)],
            "keep_going": bool(self.workflow.execution_settings.keep_going),
        }

    def _resources(self, jobs: list[Job], attempt: int) -> dict[str, Any]:
        """The most that any member asks for, and time for all of them."""
        asked = {}
        for job in jobs:
            self.tasks[job].attempt = attempt
            asked[job] = self.tasks[job].resources
        resources: dict[str, Any] = {"attempt_number": attempt}
        for key in self.keys:
            values = [each.get(key) for each in asked.values() if each.get(key) is not None]
            # A default such as disk_mb may depend on inputs that do not exist yet.
            if values := [v for v in values if key not in _AMOUNTS or not isinstance(v, str)]:
                resources[key] = max(values)
        margin = _TIME_MARGIN * _TIME_PER_RETRY ** (attempt - 1) / 60
        longest, *others = sorted(jobs, key=lambda job: asked[job].runtime, reverse=True)
        further = (
            asked[job].runtime
            if "runtime" in self.own_keys.get(job.rule, ())
            else margin * self.seconds[job]
            for job in others
        )
        return resources | {"runtime": asked[longest].runtime + math.ceil(sum(further))}

    def _exchange_graph(self, folder: Path) -> None:
        workflow, executor = self.workflow, self.workflow.scheduler._executor
        executor.snakefile = str(folder / "Snakefile")
        shutil.copyfile(workflow_folder() / "workflow/bundles.smk", executor.snakefile)
        workflow.overwrite_configfiles.clear()  # the nodes would load them, edited or not
        workflow.include(os.path.abspath(executor.snakefile))  # noqa: PTH100
        rules, receipts = [workflow.get_rule("bundle")], set(self.members())
        none = dict.fromkeys(("targetrules", "priorityrules", "priorityfiles"), frozenset[str]())
        graph = DAG(workflow, rules, receipts, ignore_incomplete=True, **none)
        graph.check_output_mtime = workflow.dag.check_output_mtime
        workflow._dag = executor.dag = workflow.persistence.dag = graph
        workflow._build_dag()
        workflow.async_run(graph.postprocess(update_needrun=False, check_initial=True))
