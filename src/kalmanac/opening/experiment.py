"""An experiment's scores, and any one of its runs."""

import json
import logging
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from kalmanac.arguments import model_of
from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.labels import as_dataset
from kalmanac.core.records import Record, Variable, coordinate, pick_replicate
from kalmanac.core.text_files import shown_path
from kalmanac.core.versions import FORMAT_VERSION
from kalmanac.driver.freshness import check_fresh
from kalmanac.models.capabilities.gridded import grid_attributes
from kalmanac.opening.grid import RunGrid
from kalmanac.opening.skill_file import SkillFile
from kalmanac.registry import MODELS
from kalmanac.steps.resuming import pop_as_attributes

_log = logging.getLogger("kalmanac")


class StoredRun(NamedTuple):
    """One filter's series on one replicate. Measurements have no truth."""

    estimate: xr.Dataset
    truth: xr.Dataset | None
    observations: xr.Dataset


def open_experiment(
    folder: str | os.PathLike[str],
    *,
    filters: str | Sequence[str] | None = None,
    allow_stale: bool = False,
) -> xr.Dataset:
    """The scores of an experiment that the workflow has run, ready for `sel` and `plot`.

    Parameters
    ----------
    folder : str or path
        The experiment's folder, such as ``"results/experiments/pendulum"``.
    filters : str or list of str, optional
        The labels of the filters to keep; by default all. Keys that are swept only for the other
        filters then get no dimension.
    allow_stale : bool, default False
        Open the scores even if the experiment has been edited since they were made, or if a later
        run has not finished them.

    Returns
    -------
    xarray.Dataset
        Every score of skill.nc, with the dimensions ``filter``, each swept key and ``replicate``.
        The variable ``run`` gives each run's row in skill.nc.

    Notes
    -----
    A filter's scores repeat along a key that is swept only for another filter. Swept numbers
    ascend. Lists and values of mixed kinds are labelled by text, and `sel` takes either form.

    A run that diverged has an infinite error, so a mean over it is infinite too. Scores that have
    no worst value, such as ``rank_histogram``, are NaN: average those with ``skipna=False``.

    Examples
    --------
    After ``kalmanac init`` and ``kalmanac run``:

    >>> scores = ka.open_experiment("results/experiments/pendulum")
    >>> errors = scores["rmse"].mean("replicate")
    >>> errors.dims
    ('filter', 'observations.variance')
    >>> errors.sel({"observations.variance": 0.01}).idxmax().item()
    'wrong'
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError("should be a path, such as 'results/experiments/NAME'", "folder")
    skill = SkillFile.read(folder)
    if not allow_stale:
        check_fresh(skill.folder)
    runs = dict(enumerate(skill.runs()))
    if filters is not None:
        known = [run["filter"] for run in runs.values()]
        wanted = list(map(str, np.ravel(filters)))
        for label in (label for label in wanted or [""] if label not in known):
            raise InputError(
                f"none is labelled '{label}'; {suggestion(label, {*known})}", "filters"
            )
        runs = {row: run for row, run in runs.items() if run["filter"] in wanted}
    _notice_caveats(runs, skill.record["diverged"].data)
    scores = RunGrid(runs).spread(_by_run(skill.record))
    # On each variable too, so that `open_run` can go on from a selection of a single score.
    for each in (scores, *scores.data_vars.values()):
        each.attrs |= {"experiment": str(skill.folder), "skill_checksum": skill.stamp}
    return scores.assign_attrs(format_version=FORMAT_VERSION)


def open_run(
    scores: xr.Dataset | xr.DataArray | str | os.PathLike[str],
    swept: Mapping[str, Any] | None = None,
    /,
    **selection: Any,
) -> StoredRun:
    """The estimate, the truth and the observations behind one of an experiment's scores.

    Parameters
    ----------
    scores : xarray.Dataset, xarray.DataArray or path
        What `open_experiment` returned, any selection from that, or the experiment's folder.
    swept : dict, optional
        A value for each swept key, as for `sel`. Leave out the keys that do not apply to the
        filter, and those that are selected already.
    **selection
        The ``filter``, if there are several, and the ``replicate``, by default the first.

    Returns
    -------
    estimate, truth, observations : xarray.Dataset
        A named tuple of what `assimilate`, `simulate` and `observe` would return. For
        measurements, the truth is None.

    Notes
    -----
    With ``keep: skill``, an experiment stores the series of only one run of each filter: the first
    replicate, at the first swept values. The others are refused.

    Examples
    --------
    After ``kalmanac init`` and ``kalmanac run``:

    >>> scores = ka.open_experiment("results/experiments/pendulum")
    >>> run = ka.open_run(scores, {"observations.variance": 0.01}, filter="wrong")
    >>> run.estimate["analysis_mean"].shape
    (200, 2)
    >>> figure = ka.plots.estimate(run.estimate, run.observations, run.truth)
    """
    opened = open_experiment(scores) if isinstance(scores, str | os.PathLike) else scores
    if "skill_checksum" not in getattr(opened, "attrs", {}):
        raise InputError("should come from open_experiment, or be an experiment's folder", "scores")
    skill = SkillFile.read(opened.attrs["experiment"])
    if skill.stamp != opened.attrs["skill_checksum"]:
        raise InputError(
            f"{shown_path(skill.folder)}: has been run again since these scores were opened; "
            "open them again"
        )
    chosen = _selected(opened.coords.to_dataset(), {**(swept or {}), **selection})
    runs = skill.runs()
    row, replicate = _only_row(runs, chosen), int(np.ravel(chosen.get("replicate", 0))[0])
    return _series(skill, runs[row], row, replicate)


def _by_run(record: Record) -> xr.Dataset:
    """Without the rows' labels, which the grid takes over, and their descriptions."""
    kept = {
        name: variable
        for name, variable in record.items()
        if name == "reads_truth" or variable.dims not in (("run",), ("sample",))
    }
    sizes = {
        dim: n for dims, data in kept.values() for dim, n in zip(dims, data.shape, strict=True)
    }
    positions = coordinate("component", sizes["component"]) if "component" in sizes else {}
    rows = Variable(("row",), np.arange(sizes["run"]))
    return as_dataset(positions | kept).rename_dims(run="row").assign(run=rows)


def _notice_caveats(runs: dict[int, dict[str, Any]], diverged: Any) -> None:
    """What a plot of the scores would not show."""
    lost = Counter(run["filter"] for row, run in runs.items() for each in diverged[row] if each)
    if lost:
        _log.warning(
            "Notice: %d of %d runs diverged (%s). Their errors are infinite, and so is a mean "
            "over them, which a plot leaves blank; see the variable 'diverged'",
            lost.total(),
            len(runs) * diverged.shape[1],
            ", ".join(f"{label}: {count}" for label, count in lost.items()),
        )
    for label in dict.fromkeys(run["filter"] for run in runs.values() if run["reads_truth"]):
        _log.warning("Notice: the filter '%s' reads the truth, which no real filter can", label)


def _selected(coordinates: xr.Dataset, selection: dict[str, Any]) -> xr.Dataset:
    for key, value in selection.items():
        if key not in coordinates.coords:
            hint = suggestion(key, map(str, coordinates.coords))
            raise InputError(f"is no dimension of these scores; {hint}", key)
        if coordinates[key].ndim == 0:
            coordinates = coordinates.expand_dims(key)
        try:
            coordinates = coordinates.sel({key: value})
        except (KeyError, TypeError, ValueError):
            known = ", ".join(map(str, coordinates[key].to_numpy()))
            raise InputError(f"there is no {value!r}; choose from {known}", key) from None
    return coordinates


def _only_row(runs: list[dict[str, Any]], chosen: xr.Dataset) -> int:
    labels = np.ravel(chosen.get("filter", [run["filter"] for run in runs])).tolist()
    if len(set(labels)) != 1:
        raise InputError(f"is needed; choose from {', '.join(dict.fromkeys(labels))}", "filter")
    grid = RunGrid({row: run for row, run in enumerate(runs) if run["filter"] == labels[0]})
    positions = [np.zeros(1, np.intp)]
    for key, values in grid.swept.items():
        left = values.labels[np.isin(values.labels, chosen.get(key, values.labels))]
        if left.size != 1:
            raise InputError(f"needs one value; choose from {', '.join(map(str, left))}", key)
        positions.append(np.flatnonzero(values.labels == left[0]))
    return int(grid.rows_at(positions).item())


def _series(skill: SkillFile, run: dict[str, Any], row: int, replicate: int) -> StoredRun:
    estimate = skill.stored(run["files"]["estimate"])
    if "time" not in estimate:
        [sample] = (each for each in skill.runs("sample") if each["filter"] == run["filter"])
        if replicate or sample["swept"] != run["swept"]:
            raise InputError(
                f"{shown_path(skill.folder)}: has 'keep: skill', so the only series of "
                f"'{run['filter']}' are those of replicate 0"
                + "".join(f", {key} = {value}" for key, value in sample["swept"].items())
                + ". Set 'keep: series', and run it again"
            )
        estimate = skill.stored(sample["files"]["estimate"])
    estimate = pick_replicate(estimate, replicate)
    last = estimate["analysis_mean"].data[-1]
    scored = skill.record["final_mean"].data[row, replicate, : last.size]
    if not np.array_equal(last, scored, equal_nan=True):
        raise InputError(
            f"{shown_path(skill.folder)}: the stored estimate is not the one that was scored; "
            "run 'kalmanac run --forcerun skill'"
        )
    if not estimate["diverged"].data:  # they are there if another replicate diverged
        estimate.pop("diverged_time", None)
        estimate.pop("diverged_cause", None)

    def dataset(record: Record, **attributes: Any) -> xr.Dataset:
        return as_dataset(record, format_version=FORMAT_VERSION, **attributes)

    def stored(stage: str) -> Record:
        return pick_replicate(skill.stored(run["files"][stage]), replicate)

    truth, grids = None, {"grids": run["grids"]} if run.get("grids") else {}
    if "truth" in run["files"]:
        truth = dataset(stored("truth"), **_built_in(run["model"]), **grids)
        if not grids and (model := model_of(truth)):  # the first release stored none
            truth.attrs |= (grids := grid_attributes(model))
    state = pop_as_attributes(estimate)
    return StoredRun(dataset(estimate, **state, **grids), truth, dataset(stored("observations")))


def _built_in(model: dict[str, Any]) -> dict[str, str]:
    """The attribute by which `score` and `observe` know a truth's model, if it is one of ours."""
    settings = dict(model)
    module, _, kind = settings.pop("class").rpartition(":")
    names = {each.__name__: name for name, each in MODELS.items()}
    is_ours = module.startswith("kalmanac.models.") and kind in names
    return {"model": json.dumps({"name": names[kind], **settings})} if is_ours else {}
