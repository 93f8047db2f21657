"""Carry out a plan's jobs without Snakemake, in processes that live for the whole run.

For reduced runs, where starting a process for each job would take longer than the jobs do.
"""

import json
import multiprocessing
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

from kalmanac.pipeline.compute import compute_batch
from kalmanac.pipeline.jobs import Job, order_file, write_manifest
from kalmanac.pipeline.skill import write_skill


def carry_out(rule: str, script: str, manifest: str) -> None:
    order = json.loads(order_file(Path(manifest)).read_bytes())
    work = {"points.py": compute_batch, "skill.py": write_skill}.get(script)
    (work or import_module(f"kalmanac.report.writers.{rule}").write)(order)
    write_manifest(Path(manifest), order["key"], order["files"])
    order_file(Path(manifest)).unlink()


def run_jobs(jobs: list[Job], processes: int) -> None:
    """Run those that are not done, each after its needs, and count them off."""
    waiting = {job for job in jobs if not job.is_done()}
    graph = TopologicalSorter(
        {job: waiting.intersection(job.needs) for job in jobs if job in waiting}
    )
    graph.prepare()
    running: dict[Future[None], Job] = {}
    total = len(waiting)
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
    try:
        while graph.is_active():
            for job in graph.get_ready():
                job.write_order(forced=False)
                running[pool.submit(carry_out, job.rule, job.script, job.manifest)] = job
            for finished in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(finished)
                finished.result()
                graph.done(job)
                waiting.remove(job)
                print(f"{total - len(waiting)} of {total}: {job.title}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
