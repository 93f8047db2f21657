"""Estimates and their errors over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.figure import Figure

from kalmanac.core.records import Array
from kalmanac.plots import style
from kalmanac.plots.captions import caption, caption_of_all, component_positions, has_mixed_units
from kalmanac.plots.runs import Estimates, labelled_runs, true_states, variances_of
from kalmanac.scoring.uncertainty import OUTLIER

_MOST_POINTS = 400


@style.applied
def estimate(
    estimates: Estimates,
    observations: xr.Dataset | None = None,
    truth: xr.Dataset | None = None,
    *,
    components: Sequence[int | str] | None = None,
    last: int = 300,
) -> Figure:
    """Draw the analysis with its 95% band against time, over the truth and the observations.

    The first channel that is no single component gets a panel of its own, with its forecast.
    Observations with an error bar of their own show it as a 95% interval. A smoothed mean is
    dashed.

    Parameters
    ----------
    estimates : xarray.Dataset, or a mapping of labels to them
        Results of `assimilate`.
    observations : xarray.Dataset, optional
        Those that were assimilated.
    truth : xarray.Dataset, optional
        A result of `simulate`.
    components : list of int or str, optional
        Which to draw, by position or by name. By default they are the first three.
    last : int, default 300
        How many of the last cycles to draw.

    Returns
    -------
    matplotlib.figure.Figure
        Keep it by ``figure.savefig("estimate.png")``.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.ETKF(inflation=1.1), seen, prior=prior)
    >>> figure = ka.plots.estimate(estimate, seen, truth, components=[0, 2], last=100)
    >>> len(figure.axes)
    2
    """
    runs = {
        label: run.isel(time=slice(-last, None)) for label, run in labelled_runs(estimates).items()
    }
    first = next(iter(runs.values()))
    components = range(min(first.sizes["component"], 3)) if components is None else components
    shown = component_positions(first, [components] if isinstance(components, str) else components)
    direct = _direct_channels(observations)
    mixed = observations is not None and None in direct
    is_moving = observations is not None and "time" in getattr(
        observations.get("observed_component"), "dims", ()
    )
    columns = len(shown) + mixed
    shape = (len(runs) * columns, 1) if len(runs) * columns <= 4 else (len(runs), columns)
    drawn, axes = style.panels(*shape, height=1.7, sharex=True)
    for (label, run), row in zip(runs.items(), axes.reshape(len(runs), columns), strict=True):
        time = run["time"].to_numpy()
        seen = observations.reindex(time=time).transpose("time", ...) if observations else None
        for component, panel in zip(shown, row, strict=False):
            stage = run.isel(component=component)
            _band(
                panel,
                time,
                stage["analysis_mean"],
                stage["analysis_variance"],
                style.BLUE,
                "analysis",
            )
            if "smoothed_mean" in run:
                smoothed = stage["smoothed_mean"].where(stage.get("smoothed_variance", 0) != np.inf)
                panel.plot(time, smoothed, "--", color=style.GREEN, label="smoothed")
            if truth is not None:
                path = truth["state"].isel(component=component).sel(time=slice(time[0], time[-1]))
                panel.plot(path["time"], path, **style.TRUTH | {"linewidth": 0.7}, label="truth")
            for channel in (c for c, each in enumerate(direct) if each == component):
                _mark_observations(panel, run, seen, channel, stage["analysis_mean"].to_numpy())
            if is_moving:
                _mark_visits(panel, run, seen, component, stage["analysis_mean"].to_numpy())
            panel.set_ylabel(caption(run, "component", component))
        if mixed and seen is not None:
            _draw_channel(row[-1], run, seen, direct.index(None))
        row[0].set_title(style.literal(label + " (diverged)" * bool(run["diverged"])))
    return finish_in_time(drawn, axes, first)


@style.applied
def errors(estimates: Estimates, truth: xr.Dataset | None = None) -> Figure:
    """Draw the RMS error against time, beside the error that the filter expects.

    A filter whose error stays far above its own spread has lost the truth. A long run is shown as
    the means of blocks of cycles. A smoother's error and spread are drawn too, if there is a truth.

    Parameters
    ----------
    estimates : xarray.Dataset, or a mapping of labels to them
        Results of `assimilate`. Each gets a panel.
    truth : xarray.Dataset, optional
        A result of `simulate`. Without it, the innovations take the place of the errors.

    Returns
    -------
    matplotlib.figure.Figure
        Keep it by ``figure.savefig("errors.png")``.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> methods = {"few": ka.filters.ETKF(members=3), "many": ka.filters.ETKF(members=40)}
    >>> runs = {label: ka.assimilate(model, m, seen, prior=prior) for label, m in methods.items()}
    >>> [panel.get_title(loc="left") for panel in ka.plots.errors(runs, truth).axes]
    ['(a) few', '(b) many']
    """
    runs = labelled_runs(estimates)
    drawn, axes = style.panels(len(runs), height=1.5, sharex=True, sharey=True)
    for (label, run), panel in zip(runs.items(), axes.flat, strict=True):
        if truth is None:
            name, dimension = "innovation", "channel"
            variance = run["innovation_variance"].where(run["innovation"].notnull())
            stages = [("RMS innovation", "filter", run["innovation"], variance)]
        else:
            name, dimension, states = "error", "component", true_states(truth, run)
            stages = [
                ("RMS error", "filter", run["analysis_mean"] - states, run["analysis_variance"])
            ]
            if "smoothed_mean" in run:
                misses = run["smoothed_mean"] - states
                stages += [
                    ("RMS error, smoothed", "smoother", misses, variances_of(run, "smoothed"))
                ]
        # Metres cannot be added to radians, so those count in the filter's standard deviations.
        first = stages[0][-1]
        unit = (
            first.where((first > 0) & (first != np.inf)) if has_mixed_units(run, dimension) else 1
        )
        for index, (meaning, method, misses, variance) in enumerate(stages):
            curves = {meaning: misses**2, f"expected by the {method}": variance}
            for number, (text, squares) in enumerate(curves.items(), start=2 * index):
                known = squares.where(variance != np.inf)  # not while the prior is diffuse
                _draw_root((known / unit).mean(dimension), panel, label=text, **style.line(number))
        panel.set_title(style.literal(label + " (diverged)" * bool(run["diverged"])))
        panel.set_ylabel(caption_of_all(run, dimension, f"RMS {name}"))
    tops = [panel.dataLim.y1 for panel in axes.flat]
    axes[0, 0].set(
        **({"yscale": "log"} if 0 < 20 * min(tops) < max(tops) < np.inf else {"ylim": (0, None)})
    )
    return finish_in_time(drawn, axes, next(iter(runs.values())))


def _draw_root(squares: xr.DataArray, panel: Any, **look: Any) -> None:
    """A long run is shown as the means of blocks of cycles."""
    block = -(-squares.sizes["time"] // _MOST_POINTS)
    mean = squares.coarsen(time=block, boundary="trim").mean()
    panel.plot(mean["time"], np.sqrt(mean.where(mean < 1e200)), lw=1, **look)


def _direct_channels(observations: xr.Dataset | None) -> list[int | None]:
    """For each channel, the component that it measures as it is, if there is one."""
    if observations is None:
        return []
    if "observed_component" in observations:
        places = observations["observed_component"]
        return [] if "time" in places.dims else list(places.to_numpy())
    if "operator" not in observations or "time" in observations["operator"].dims:
        return [None] * observations.sizes["channel"]
    rows = observations["operator"].transpose("channel", ...).to_numpy()
    return [int(row.argmax()) if np.abs(row).sum() == row.max() == 1 else None for row in rows]


def _is_angle(seen: xr.Dataset, channel: int) -> bool:
    return "angle" in seen and bool(seen["angle"][channel])


def _nearest_turn(angles: Array, centre: Array | float) -> Array:
    return angles - 2 * np.pi * np.nan_to_num(np.round((angles - centre) / (2 * np.pi)))


def _draw_channel(panel: Any, run: xr.Dataset, seen: xr.Dataset, channel: int) -> None:
    own, time = run.isel(channel=channel), run["time"].to_numpy()
    forecast = seen["value"][:, channel].to_numpy() - own["innovation"].to_numpy()
    if "operator" in seen:  # which also gives the forecast in a gap, and after the last row
        weights = seen["operator"].isel(channel=channel).to_numpy()
        linear = (weights * run["forecast_mean"].to_numpy()).sum(axis=1)
        # Not if the filter ran with another operator, such as a fitted one.
        if not (abs(forecast - linear) > 1e-6 * np.sqrt(own["innovation_variance"])).any():
            forecast = np.where(np.isnan(forecast), linear, forecast)
    if _is_angle(seen, channel):  # one unbroken curve, which may go beyond ±π
        known = np.isfinite(forecast)
        forecast[known] = np.unwrap(forecast[known])
    _band(panel, time, forecast, own["innovation_variance"], style.PURPLE, "channel's forecast")
    _mark_observations(panel, run, seen, channel, forecast)
    panel.set_ylabel(caption(run, "channel", channel) + ",\nunwrapped" * _is_angle(seen, channel))


def _band(panel: Any, time: Any, mean: Any, variance: Any, colour: str, label: str) -> None:
    centre: Array = np.where((np.abs(mean) < 1e100) & (variance != np.inf), mean, np.nan)
    margin = 1.96 * np.sqrt(np.where(variance != np.inf, variance, np.nan))
    panel.plot(time, centre, color=colour, lw=1, label=f"{label}, 95% band")
    if np.isnan(margin).all():
        return
    # A vague prior's first band would flatten all the rest.
    extent = np.nanmax(centre, initial=0) - np.nanmin(centre, initial=0)
    margin = np.where(margin < 20 * np.nanmedian(margin) + extent, margin, np.nan)
    panel.fill_between(time, centre - margin, centre + margin, color=colour, alpha=0.22, lw=0)


def _mark_visits(panel: Any, run: xr.Dataset, seen: Any, component: int, curve: Array) -> None:
    """The values of channels that move, at the times when they are at this component."""
    is_here = seen["observed_component"] == component
    seen = seen.assign(value=seen["value"].where(is_here))
    run = run.assign(innovation=run["innovation"].where(is_here.to_numpy()))
    for channel in np.flatnonzero(is_here.any("time")).tolist():
        _mark_observations(panel, run, seen, channel, curve)


def _mark_observations(panel: Any, run: xr.Dataset, seen: Any, channel: int, curve: Array) -> None:
    own, values = run.isel(channel=channel), seen["value"][:, channel].to_numpy()
    if _is_angle(seen, channel):
        values = _nearest_turn(values, curve)
    if "noise_variance" in seen and "time" in seen["noise_variance"].dims:
        margin = 1.96 * np.sqrt(seen["noise_variance"][:, channel].to_numpy())
        look = {"color": style.VERMILION, "lw": 0.5, "alpha": 0.6, "zorder": 1.4}
        panel.vlines(run["time"].to_numpy(), values - margin, values + margin, **look)
    panel.plot(
        run["time"], values, ".", ms=2.5, color=style.VERMILION, label="observations", zorder=1.5
    )
    far = (own["innovation"] ** 2 > OUTLIER**2 * own["innovation_variance"]).to_numpy()
    if far.any():
        panel.plot(run["time"][far], values[far], "x", color=style.BLACK, label="outliers")


def finish_in_time(drawn: Figure, axes: Any, run: xr.Dataset) -> Figure:
    """Label the time axis, with dates if the run has them, and add the legend."""
    for panel in axes[-1]:
        panel.set_xlabel("time")
        if run["time"].dtype.kind == "M":
            panel.xaxis.set_major_formatter(
                dates.ConciseDateFormatter(panel.xaxis.get_major_locator())
            )
    drawn.align_ylabels()
    return style.finish(drawn, axes)
