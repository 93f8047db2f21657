"""Draw the pictures of one experiment."""

import json
import warnings
from pathlib import Path

import xarray as xr

from kalmanac import plots
from kalmanac.pipeline import store
from kalmanac.pipeline.worker import Order
from kalmanac.records import pick_replicate
from kalmanac.report import style

_MOST_FILTERS = 8


def write(order: Order) -> None:
    skill = xr.Dataset(store.read(Path(order["task"]["skill"])))
    samples = [json.loads(text) for text in skill["sample"].to_numpy()[:_MOST_FILTERS]]

    def first_replicate(file: str) -> xr.Dataset:
        return xr.Dataset(pick_replicate(store.read(Path(file)), 0))

    shared = {stage: first_replicate(file) for stage, file in samples[0]["files"].items()}
    estimates = {
        run["filter"] + " (reads the truth)" * run["reads_truth"]: first_replicate(
            run["files"]["estimate"]
        )
        for run in samples
    }
    with style.styled(), warnings.catch_warnings(action="ignore"):  # of series that are all NaN
        figures = [
            plots.estimate(estimates, shared["observations"], shared.get("truth")),
            plots.errors(estimates, shared.get("truth")),
            *(plots.sweep(skill, key) for key in order["task"]["sweep_keys"]),
        ]
        for figure, file in zip(figures, order["files"], strict=True):
            style.save(figure, [file])
