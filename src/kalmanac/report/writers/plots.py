"""Draw the pictures of one experiment."""

import json
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from kalmanac import plots
from kalmanac.core.records import pick_replicate
from kalmanac.pipeline import store
from kalmanac.pipeline.worker import Order
from kalmanac.plots import style

_MOST_FILTERS = 8
_MOST_SWINGS = 40


def write(order: Order) -> None:
    skill = xr.Dataset(store.read(Path(order["task"]["skill"])))
    samples = [json.loads(text) for text in skill["sample"].to_numpy()]
    fitted = [run for run in samples if "fit" in run["files"]][:_MOST_FILTERS]
    learners = [run for run in samples if run["filter"] in order["task"]["learners"]]
    samples = samples[:_MOST_FILTERS]

    def first_replicate(file: str) -> xr.Dataset:
        return xr.Dataset(pick_replicate(store.read(Path(file)), 0))

    files = samples[0]["files"]
    shared = {
        name: first_replicate(files[name]) for name in files.keys() & {"truth", "observations"}
    }
    estimates = {
        run["filter"] + " (reads the truth)" * run["reads_truth"]: first_replicate(
            run["files"]["estimate"]
        )
        for run in samples
    }
    grids = order["task"]["grids"]
    for dataset in (*shared.values(), *estimates.values()) if grids else ():
        dataset.attrs["grids"] = grids
    last = _legible_cycles(next(iter(estimates.values())))
    with style.styled(), warnings.catch_warnings(action="ignore"):  # of series that are all NaN
        figures = [
            plots.field(estimates, shared.get("truth"), observations=shared["observations"])
            if grids
            else plots.estimate(estimates, shared["observations"], shared.get("truth"), last=last),
            plots.errors(estimates, shared.get("truth")),
            *(plots.sweep(skill, key) for key in order["task"]["sweep_keys"]),
        ]
        if learners:
            runs = {
                x["filter"]: first_replicate(x["files"]["estimate"])
                for x in learners[:_MOST_FILTERS]
            }
            figures.append(plots.parameters(runs, order["task"]["learned"]))
        if fits := {run["filter"]: first_replicate(run["files"]["fit"]) for run in fitted}:
            figures.append(plots.profile(fits))
        for figure, file in zip(figures, order["files"], strict=True):
            style.save(figure, [file])


def _legible_cycles(estimate: xr.Dataset) -> int:
    """How many of the last cycles a panel can show before a fast oscillation fills it with ink."""
    means = estimate["analysis_mean"].to_numpy()[:-301:-1, :3]
    with np.errstate(all="ignore"):
        swings = np.diff(means > means.mean(axis=0), axis=0).cumsum(axis=0).max(axis=1, initial=0)
    return max(1 + int((swings <= _MOST_SWINGS).sum()), 50)
