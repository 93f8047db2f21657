"""The skill stage: every run of an experiment, scored, as NetCDF and as CSV."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from kalmanac.core.files import write_whole
from kalmanac.core.fingerprint import digest
from kalmanac.core.labels import with_labels
from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record, Variable, coordinate, pick_replicate, stack_replicates
from kalmanac.pipeline import store
from kalmanac.pipeline.fit_table import write_fit_table
from kalmanac.pipeline.outputs import making, pieces_of
from kalmanac.pipeline.pieces import remembered, remembering
from kalmanac.pipeline.skill_tables import as_text, by_replicate, summarised
from kalmanac.pipeline.worker import Order, progress
from kalmanac.scoring.error_sums import sum_errors
from kalmanac.scoring.scores import scores_from
from kalmanac.steps.truncation import resolved_truth


def write_skill(order: Order) -> None:
    task = order["task"]
    files = {file for run in task["runs"] + task["samples"] for file in run["files"].values()}
    stamps = {file: store.stamp(Path(file)) for file in files}
    with making(order, also=stamps) as is_needed:
        if is_needed:
            with remembering(pieces_of(order), order["code"][1]):
                _write(task, order["title"], stamps)


def _write(task: dict[str, Any], title: str, stamps: dict[str, str]) -> None:
    def scored(run: dict[str, Any]) -> Record:
        contents = [stamps[file] for file in run["files"].values()]
        return remembered(_score, run["files"], run["burn_in"], run["model"], contents)

    runs, folder = task["runs"], Path(task["folder"])
    scores = _join([scored(run) for run in progress(runs, title)])
    labels = {
        "filter": _column([run["filter"] for run in runs]),
        **{key: _column([run["swept"].get(key) for run in runs]) for key in task["sweep_keys"]},
    }
    if any(run["reads_truth"] for run in runs):
        scores["reads_truth"] = Variable(("run",), np.array([run["reads_truth"] for run in runs]))
    scores["file"] = _column([run["files"]["estimate"] for run in runs])
    write_fit_table(folder, runs, task["sweep_keys"])
    write_whole(folder / "skill.csv", by_replicate(runs, task["sweep_keys"], scores))
    write_whole(folder / "summary.csv", summarised(runs, task["sweep_keys"], scores))
    store.write(
        folder / "skill.nc",
        {
            **coordinate("replicate", scores["diverged"].data.shape[1]),
            **labels,
            **with_labels(scores, task["labels"]),
            "description": _column([json.dumps(run) for run in runs]),
            "sample": Variable(("sample",), np.array([json.dumps(s) for s in task["samples"]])),
        },
        coordinates=" ".join(name for name in labels if " " not in name),
        points_checksum=digest(stamps),  # so that this file changes with any series behind it
    )


def _score(files: dict[str, str], burn_in: int, model: Any, stamps: list[str]) -> Record:
    """The `stamps` of the files are given only so that their content counts as an argument."""
    estimate = store.read(Path(files["estimate"]))
    if "edge" in estimate:
        return scores_from(estimate, burn_in)
    truth = store.read(Path(files["truth"])) if "truth" in files else None
    edges = sorted({0, burn_in, estimate["time"].data.size})
    true_model, count = rebuild(model), estimate["replicate"].data.size
    truth = truth and resolved_truth(truth, true_model, estimate["component"].data.size)
    quantities = true_model.quantities
    sums = (
        sum_errors(
            pick_replicate(estimate, each), truth and pick_replicate(truth, each), edges, quantities
        )
        for each in range(count)
    )
    return scores_from(stack_replicates(sums, count), burn_in)


def _join(runs: list[Record]) -> Record:
    """Stack along `run`, with NaN where a run lacks a score or has fewer components."""
    joined = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        present = {index: run[name] for index, run in enumerate(runs) if name in run}
        shapes = {variable.data.shape for variable in present.values()}
        dims, first = next(iter(present.values()))
        if len(present) == len(runs) and len(shapes) == 1:
            data = np.array([variable.data for variable in present.values()], dtype=first.dtype)
            joined[name] = Variable(("run", *dims), data)
            continue
        data = np.full((len(runs), *np.max(list(shapes), axis=0)), np.nan)
        for index, variable in present.items():
            data[index][tuple(slice(length) for length in variable.data.shape)] = variable.data
        joined[name] = Variable(("run", *dims), data)
    return joined


def _column(values: list[Any]) -> Variable:
    """Numbers as numbers, and anything else as text."""
    if all(type(value) in (int, float, type(None)) for value in values):
        return Variable(("run",), np.array(values, dtype=float))
    return Variable(("run",), np.array([as_text(value) or "" for value in values]))
