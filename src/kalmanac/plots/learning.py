"""Learned parameters over time."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from kalmanac.arguments import model_of
from kalmanac.core.entries import number_at
from kalmanac.core.errors import InputError, suggestion
from kalmanac.filters.learning.collapse import has_collapsed
from kalmanac.plots import style
from kalmanac.plots.runs import Estimates, labelled_runs
from kalmanac.plots.series import finish_in_time

_MOST_PANELS = 6


@style.applied
def parameters(
    estimates: Estimates,
    truth: xr.Dataset | Mapping[str, float] | None = None,
    *,
    keys: Sequence[str] | None = None,
) -> Figure:
    """Draw the parameters that filters have learned against time, each with its 95% band.

    Parameters
    ----------
    estimates : xarray.Dataset, or a mapping of labels to them
        Results of `assimilate`, from filters with `learn`.
    truth : xarray.Dataset or mapping, optional
        A result of `simulate`, whose model's values are drawn if it is of the filter's kind; or
        the true values by key.
    keys : list of str, optional
        Which parameters to draw. By default they are the first six.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each parameter.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.ETKF(inflation=1.04, learn={"forcing": {"mean": 7, "variance": 4}})
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.plots.parameters(estimate, truth).axes[0].get_ylabel()
    'forcing'
    """
    runs = {label: run for label, run in labelled_runs(estimates).items() if "parameter" in run}
    if not runs:
        raise InputError("should come from a filter with 'learn'", "estimates")
    known = list(dict.fromkeys(str(x) for run in runs.values() for x in run["parameter"].values))
    shown = [keys] if isinstance(keys, str) else list(keys or known[:_MOST_PANELS])
    drawn, axes = style.panels(len(shown), height=2.2 if len(shown) == 1 else 1.6, sharex=True)
    for key, panel in zip(shown, axes.flat, strict=True):
        if key not in known:
            raise InputError(f"'{key}' was not learned; {suggestion(key, known)}", "keys")
        own = {label: run for label, run in runs.items() if key in run["parameter"]}
        true = _true_value(truth, key, list(own.values()))
        extents = [] if true is None else [true]
        for label, run in own.items():
            name = (label or "estimate") + " (diverged)" * bool(run["diverged"])
            series = run.sel(parameter=key)
            name += " (spread collapsed)" * has_collapsed(series["parameter_variance"].to_numpy())
            look = style.line(list(runs).index(label))
            extents += _draw(panel, series, name, look)
        if true is not None:
            panel.axhline(true, **style.TRUTH | {"linewidth": 0.7}, label="truth", zorder=1.9)
        # The prior's band would flatten all the rest.
        if extents and (span := np.ptp(extents)):
            panel.set_ylim(min(extents) - span / 8, max(extents) + span / 8)
        panel.set_ylabel(style.literal(key))
    return finish_in_time(drawn, axes, next(iter(runs.values())))


def _draw(panel: Any, run: xr.Dataset, label: str, look: dict[str, Any]) -> list[float]:
    """Returns the heights that the panel must show."""
    time, mean = run["time"].to_numpy(), run["parameter_mean"].to_numpy()
    margin = 1.96 * np.sqrt(run["parameter_variance"].to_numpy())
    sound = np.flatnonzero(np.abs(mean) + margin < 1e100)
    time, mean, margin = time[sound], mean[sound], margin[sound]
    panel.plot(time, mean, **look, lw=1, label=style.literal(f"{label}, 95% band"))
    panel.fill_between(time, mean - margin, mean + margin, color=look["color"], alpha=0.2, lw=0)
    if not sound.size:
        return []
    margin[: sound.size // 10] = 0
    return [(mean - margin).min(), (mean + margin).max()]


def _true_value(truth: Any, key: str, runs: list[xr.Dataset]) -> float | None:
    if not isinstance(truth, xr.Dataset):
        return None if truth is None else truth.get(key)
    settings, name = json.loads(truth.attrs.get("model", "{}")), key.partition(".")[0]
    # Another kind of model may mean something else by the same name.
    kinds = {json.loads(run.attrs["model"]).get("name") for run in runs if "model" in run.attrs}
    if name not in settings or kinds - {settings.get("name")}:
        return None
    model = model_of(truth)
    return number_at(model.setting_as_numbers(name) if model else settings[name], key)
