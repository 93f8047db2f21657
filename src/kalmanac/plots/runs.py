"""The estimates that a picture is given, and the truth that goes with each."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from kalmanac.core.errors import InputError
from kalmanac.core.grids import grids_from_text
from kalmanac.core.records import Array

Estimates = xr.Dataset | Mapping[str, xr.Dataset]


def labelled_runs(estimates: Estimates) -> dict[str, xr.Dataset]:
    runs = {"": estimates} if isinstance(estimates, xr.Dataset) else dict(estimates)
    if not runs or any(
        "analysis_mean" not in run or "replicate" in run.dims for run in runs.values()
    ):
        raise InputError(
            "should be estimates with their series, of one replicate each", "estimates"
        )
    return runs


def true_states(truth: xr.Dataset, run: xr.Dataset) -> Array:
    """The truth (time, component) at a run's times, and NaN beyond its end.

    The run of a truncated model has only the truth's first fields.
    """
    size, grids = run.sizes["component"], grids_from_text(truth.attrs.get("grids", "[]"))
    if size not in (truth.sizes["component"], *np.cumsum([grid.points for grid in grids])):
        raise InputError("has another number of components than the estimate", "truth")
    known = truth["time"].to_numpy()
    reach = np.diff(known).max() / 2 if known.size > 1 else None
    states = truth["state"].reindex(time=run["time"], method="nearest", tolerance=reach)
    return np.asarray(states.transpose("time", ...))[:, :size]


def variances_of(run: xr.Dataset, stage: str) -> xr.DataArray:
    """NaN for a user's smoother that gives only means."""
    name = f"{stage}_variance"
    return run[name] if name in run else np.nan * run[f"{stage}_mean"]
