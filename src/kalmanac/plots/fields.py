"""Fields as pictures: space against time on a line, and maps in a plane."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps, dates, ticker
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from kalmanac.core.errors import InputError
from kalmanac.core.grids import Grid, grids_from_text
from kalmanac.core.records import Array
from kalmanac.plots import style
from kalmanac.plots.runs import Estimates, labelled_runs, true_states, variances_of

_STATES = ("truth", "estimate")  # these share one scale of colours, and the others another
_LABEL = 17  # characters that fit beside a row


class _Row(NamedTuple):
    estimate: str  # a smoother's has two rows
    label: str
    time: Any
    fields: dict[str, Array]  # by title, each (time, component)


@style.applied
def field(
    estimates: Estimates,
    truth: xr.Dataset | None = None,
    *,
    last: int = 100,
    cycle: int | None = None,
    grids: Sequence[Grid] | None = None,
    observations: xr.Dataset | None = None,
) -> Figure:
    """Draw the truth, the analysis, its error and its spread (standard deviation) as fields.

    A smoothed estimate gets a second row. All errors and spreads of one estimate share a scale of
    colours. What is not known is grey.

    Parameters
    ----------
    estimates : xarray.Dataset, or a mapping of labels to them
        Results of `assimilate`.
    truth : xarray.Dataset, optional
        A result of `simulate`. Without it, only the analysis and its spread are drawn.
    last : int, default 100
        A field on a line is drawn against time, for this many of the last cycles.
    cycle : int, optional
        A field in a plane is drawn as maps at this cycle. By default it is the last, or for
        smoothers the middle one, since nothing smooths the last.
    grids : list of Grid, optional
        A model's ``grids()``. The datasets of `simulate` and `assimilate` bring their own. Without
        any, the components lie on a line in their order.
    observations : Dataset, optional
        On maps of the spread, dots mark the components that were observed in that cycle.

    Returns
    -------
    matplotlib.figure.Figure
        Keep it by ``figure.savefig("field.png")``.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=200)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.ETKF(inflation=1.05), seen, prior=prior)
    >>> figure = ka.plots.field(estimate, truth)
    >>> [panel.get_title(loc="left") for panel in figure.axes[:4]]
    ['truth', 'estimate', 'error', 'spread']
    """
    runs = labelled_runs(estimates)
    grids = _grids_of(grids, [*runs.values(), *([] if truth is None else [truth])])
    is_map = len(grids[0].shape) == 2
    if cycle is None:
        smoothed = [run.sizes["time"] for run in runs.values() if "smoothed_mean" in run]
        cycle = -1 - min(smoothed, default=0) // 2
    rows = [
        _row(label, stage, run.isel(time=_shown(run, is_map, last, cycle)), truth, grids)
        for label, run in runs.items()
        for stage in ("analysis", "smoothed")
        if f"{stage}_mean" in run
    ]
    sections, start = [], 0
    for grid in grids:
        own = slice(start, start := start + grid.points)
        parts = [
            row._replace(fields={title: values[:, own] for title, values in row.fields.items()})
            for row in rows
            if row.fields["estimate"].shape[1] >= own.stop
        ]
        sections += [(grid, parts)] if parts else []
    heights = [_height(parts, is_map) for _, parts in sections]
    drawn = Figure(figsize=(style.WIDTH, sum(heights)), layout="constrained")
    places = drawn.subfigures(len(sections), height_ratios=heights, squeeze=False)
    sites = _sites_at(observations, rows[0].time) if is_map else np.empty(0)
    for place, (grid, parts) in zip(places.flat, sections, strict=True):
        _draw_section(place, grid, parts, sites[(sites >= 0) & (sites < grid.points)])
        sites = sites - grid.points
    return drawn


def _sites_at(observations: xr.Dataset | None, time: Any) -> Any:
    if observations is None or "observed_component" not in observations:
        return np.empty(0)
    row = observations[["value", "observed_component"]].reindex(time=time).isel(time=0)
    return row["observed_component"].to_numpy()[row["value"].notnull().to_numpy()]


def _grids_of(given: Sequence[Grid] | None, datasets: list[xr.Dataset]) -> Sequence[Grid]:
    if given is not None:
        if not (isinstance(given, Sequence) and given and all(isinstance(g, Grid) for g in given)):
            raise InputError("should be a list of Grid, as from a model's grids()", "grids")
        return given
    own = [grids_from_text(each.attrs["grids"]) for each in datasets if "grids" in each.attrs]
    line = Grid(shape=(datasets[0].sizes["component"],))
    return max(own, key=len, default=[line])


def _shown(run: xr.Dataset, is_map: bool, last: int, cycle: int) -> slice | list[int]:
    cycles = run.sizes["time"]
    if is_map and not -cycles <= cycle < cycles:
        raise InputError(f"there is no cycle {cycle}: they count from 0 to {cycles - 1}", "cycle")
    if last < 1:
        raise InputError(f"should be at least 1, not {last}", "last")
    return [cycle] if is_map else slice(-last, None)


def _row(
    label: str, stage: str, run: xr.Dataset, truth: xr.Dataset | None, grids: Sequence[Grid]
) -> _Row:
    mean, variance = (
        series.transpose("time", ...).to_numpy()
        for series in (run[f"{stage}_mean"], variances_of(run, stage))
    )
    if mean.shape[1] not in (ends := np.cumsum([grid.points for grid in grids])):
        cause = f"have {ends[-1]} points, but an estimate has {mean.shape[1]} components"
        raise InputError(cause, "grids")
    mean = np.where(variance == np.inf, np.nan, mean)  # as under a diffuse prior
    fields = {"estimate": mean, "spread": np.sqrt(variance)}
    if truth is not None:
        true = true_states(truth, run)
        fields = {"truth": true, "estimate": mean, "error": mean - true, "spread": fields["spread"]}
    text = ", ".join(filter(None, [label, stage * ("smoothed_mean" in run)]))
    return _Row(label, text + " (diverged)" * bool(run["diverged"]), run["time"].to_numpy(), fields)


def _height(rows: list[_Row], is_map: bool) -> float:
    """In inches. One estimate has two panels across, and each of several has a row."""
    panels = len(rows[0].fields)
    if len(rows) == 1:
        return 0.6 + panels / 2 * (2.85 if is_map else 1.6)
    return 1.1 + len(rows) * (5.6 / panels if is_map else 1.2)


def _draw_section(place: Any, grid: Grid, rows: list[_Row], sites: Any) -> None:
    titles, alone, is_map = list(rows[0].fields), len(rows) == 1, len(grid.shape) == 2
    shape = (len(titles) // 2, 2) if alone else (len(rows), len(titles))
    axes = place.subplots(*shape, squeeze=False, sharex=True, sharey=True)
    by_row, half = axes.reshape(len(rows), -1), len(titles) // 2
    states = _finite([row.fields[titles[0]] for row in rows])
    state_scale = Normalize(*np.percentile(states, [0.1, 99.9]))
    name = style.literal(grid.name)
    for row, panels in zip(rows, by_row, strict=True):
        alike = (other for other in rows if other.estimate == row.estimate)
        misses = _finite([other.fields[title] for other in alike for title in titles[half:]])
        limit = np.percentile(np.abs(misses), 99.8) or 1
        signed = "error" in titles
        miss_colours = (
            ("RdBu_r", Normalize(-limit, limit)) if signed else ("Reds", Normalize(0, limit))
        )
        for (title, values), panel in zip(row.fields.items(), panels, strict=True):
            colours = ("viridis", state_scale) if title in _STATES else miss_colours
            image = _draw_panel(panel, grid, row.time, values, *colours)
            # Dots at most of the points would hide the field.
            if is_marked := title == "spread" and 0 < sites.size <= grid.points / 4:
                y, x = grid.origin + grid.spacing * np.array(np.divmod(sites, grid.shape[1]))
                panel.scatter(x, y, s=2 if alone else 0.7, color=style.BLACK, linewidths=0)
            if row is rows[0]:
                panel.set_title(title + ", and sites" * is_marked)
        label = " and ".join(titles[half:])
        bar = {"aspect": 20 if alone else 12, "extend": "both" if signed else "max"}
        _colour_bar(place, image, panels[half:], label=label, **bar)
    where = {} if alone else {"location": "bottom", "aspect": 25, "pad": 0.1 / len(rows)}
    key = _colour_bar(place, by_row[0, 0].images[0], by_row[:, :half], extend="both", **where)
    # At the side of an upright bar, the name would read as the next panel's axis.
    (key.ax.set_title if alone else key.set_label)(name)

    for panel in axes[-1]:
        panel.set_xlabel("x" if is_map else "time")
    for index, panel in enumerate(axes[:, 0]):
        label = "" if alone else textwrap.fill(rows[index].label, _LABEL) + "\n"
        panel.set_ylabel(style.literal(label) + ("y" if is_map else "x"))
    heading = [style.literal(rows[0].label)] * (alone and bool(rows[0].label))
    heading += [f"at time {_as_text(rows[0].time[0])}"] if is_map else []
    if heading:
        place.suptitle(", ".join(heading), fontsize="medium")


def _colour_bar(place: Any, image: Any, beside: Any, **look: Any) -> Any:
    return place.colorbar(image, ax=beside, ticks=ticker.MaxNLocator(4), **{"pad": 0.02} | look)


def _finite(fields: list[Array]) -> Array:
    """The values by which to set a scale. A run that is blowing up has huge ones."""
    values = np.concatenate([each.ravel() for each in fields])
    values = values[np.abs(values) < 1e100]
    return values if values.size else np.array([0.0, 1.0])


def _draw_panel(
    panel: Any, grid: Grid, time: Any, values: Array, colours: str, scale: Normalize
) -> Any:
    edges = [grid.origin + grid.spacing * (np.arange(points + 1) - 0.5) for points in grid.shape]
    look = {"cmap": colormaps[colours].with_extremes(bad="0.8"), "norm": scale}
    values = np.ma.masked_where(~(np.abs(values) < 1e100), values)
    panel.spines[:].set(visible=True, linewidth=0.5)
    panel.locator_params("y" if time.dtype.kind == "M" else "both", nbins=4)
    if len(grid.shape) == 2:
        panel.set_aspect("equal")
        return panel.pcolorfast(edges[1], edges[0], values.reshape(grid.shape), **look)
    if time.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=2, maxticks=5)
        panel.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        time = dates.date2num(time)
    gaps = np.diff(time) if time.size > 1 else np.ones(1)
    moments = np.append(time - np.append(gaps[0], gaps)[: time.size] / 2, time[-1] + gaps[-1] / 2)
    return panel.pcolorfast(moments, edges[0], values.T, **look)


def _as_text(time: Any) -> str:
    return f"{time:g}" if time.dtype.kind in "fiu" else str(np.datetime_as_string(time, "auto"))
