"""A score against a swept setting."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.records import Array
from kalmanac.plots import style


@style.applied
def sweep(skill: xr.Dataset, key: str, *, score: str | None = None) -> Figure:
    """Draw a score against one swept setting, with a curve for each filter.

    Markers are medians over the replicates and any other swept keys, and bars span the middle half.
    A smoother has a second curve, with open markers, if the score has a smoothed form.

    Parameters
    ----------
    skill : xarray.Dataset
        A result of `open_experiment`, or an experiment's ``skill.nc`` as xarray opens it.
    key : str
        The swept setting, as it stands under `sweep`, such as "observations.variance".
    score : str, optional
        By default it is `rmse`, or without a truth `log_likelihood`.

    Returns
    -------
    matplotlib.figure.Figure
        Keep it by ``figure.savefig("sweep.png")``.

    Examples
    --------
    A small table of made-up scores stands in for ``results/experiments/NAME/skill.nc`` here.

    >>> import pandas as pd
    >>> runs = {"filter": "etkf", "observations.variance": [0.5, 1, 2], "rmse": [0.2, 0.3, 0.5]}
    >>> skill = pd.DataFrame(runs | {"diverged": False}).to_xarray()
    >>> ka.plots.sweep(skill, "observations.variance").axes[0].get_ylabel()
    'rmse'
    """
    score = score or ("rmse" if "rmse" in skill else "log_likelihood")
    for name, what in ((key, "key"), (score, "score")):
        if name not in skill.variables:
            raise InputError(f"unknown; {suggestion(name, map(str, skill.variables))}", what)
    names = [name for name in (score, f"smoothed_{score}") if name in skill.variables]
    if "run" in skill.data_vars:
        skill = _by_run(skill[["run", *names, "diverged", *{"reads_truth"} & {*skill}]], key)
    elif skill[key].dims != skill["filter"].dims:
        raise InputError("has lost its variable 'run'; give the whole dataset", "skill")
    values = skill[key].to_numpy()
    labels = skill["filter"].to_numpy()
    if values.dtype.kind == "f" and np.isinf(values).any():  # no axis has a place for infinity
        values = np.array(["" if np.isnan(x) else f"{x:g}" for x in values])
    numeric = values.dtype.kind == "f"
    swept = np.isfinite(values) if numeric else values != ""
    drawn, axes = style.panels(1, height=2.8)
    panel, lost = axes[0, 0], int(skill["diverged"].to_numpy()[swept].sum())
    for index, label in enumerate(dict.fromkeys(labels[swept])):
        own = swept & (labels == label)
        look = style.line(index) | {"marker": style.MARKERS[index % len(style.MARKERS)]}
        marked = label + _reads_truth(skill, own)
        for name in names:
            scores = skill[name].to_numpy()
            scored = own & ~np.isnan(scores.reshape(own.size, -1)).all(axis=1)
            if name != score:
                marked, look = f"{marked}, smoothed", look | {"fillstyle": "none", "linestyle": ":"}
            if scored.any():
                _draw_curve(panel, values[scored], scores[scored], style.literal(marked), look)
    if numeric and _spans_decades(np.unique(values[swept])):
        panel.set_xscale("log")
    if 0 < 50 * panel.dataLim.y0 < panel.dataLim.y1:
        panel.set_yscale("log")
    panel.set(
        xlabel=style.literal(key),
        ylabel=score.replace("_", " "),
        title=f"{lost} diverged runs rank as the worst" if lost else "",
    )
    panel.margins(x=0.04)
    return style.finish(drawn, axes, legend_columns=3)


def _draw_curve(panel: Any, values: Any, scores: Array, label: str, look: dict[str, Any]) -> None:
    numeric = values.dtype.kind == "f"
    places = np.unique(values) if numeric else np.array(list(dict.fromkeys(values)))
    low, middle, high = np.transpose(
        [np.percentile(scores[values == x], [25, 50, 75], method="nearest") for x in places]
    )
    across = places if numeric else [style.literal(place[:20]) for place in places]
    panel.plot(across, middle, **look, ms=4 if places.size < 30 else 0, label=label)
    panel.vlines(across, low, high, color=look["color"], lw=0.8, alpha=0.5)


def _by_run(scores: xr.Dataset, key: str) -> xr.Dataset:
    """Scores from `open_experiment`, as skill.nc lists them: each run that has the key, once."""
    for name in {"filter", key} - {*scores.dims}:
        scores = scores.expand_dims(name)
    runs = scores["run"]
    repeats = runs.sizes[key] > 1 and runs.isel({key: 0}) == runs.isel({key: -1})
    rows, first = np.unique(runs.where(np.logical_not(repeats), -1), return_index=True)
    if rows.max() < 0:
        raise InputError(f"'{key}' is swept for none of these filters", "key")
    places = zip(runs.dims, np.unravel_index(first[rows >= 0], runs.shape), strict=True)
    picked = scores.drop_vars("run").isel({dim: xr.Variable("run", at) for dim, at in places})
    is_number = picked[key].dtype.kind in "iuf"
    return picked.assign_coords({key: picked[key].astype(float if is_number else str)})


def _reads_truth(skill: xr.Dataset, runs: Any) -> str:
    reads = "reads_truth" in skill and skill["reads_truth"].to_numpy()[runs].any()
    return " (reads the truth)" if reads else ""


def _spans_decades(places: Array) -> bool:
    evenly_spaced = places.size > 2 and np.ptp(np.diff(places)) <= 1e-9
    return bool(0 < 50 * places.min() < places.max()) and not evenly_spaced
