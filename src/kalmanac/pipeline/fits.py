"""An experiment's `fit`: which keys each filter fits, and the point that stores the result."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.plugins import describe
from kalmanac.fitting.problem import FitProblem, without_outputs
from kalmanac.fitting.scales import read_bounds
from kalmanac.pipeline.points import Point, make_point
from kalmanac.pipeline.setups import FilterChoice, Setup

_SECONDS_PER_RUN = 1e-3


class PlannedFit(NamedTuple):
    point: Point
    keys: list[str]  # as the user wrote them


def plan_fit(
    setup: Setup, label: str, choice: FilterChoice, inputs: dict[str, Point], swept: Collection[str]
) -> PlannedFit | None:
    """None if the filter with this label has nothing to fit."""
    experiment = setup.experiment
    if experiment.fit is None or experiment.resume:
        return None
    with under("fit"):
        given = read_bounds(experiment.fit)
        written = _keys_of(label, given, experiment.filters, swept)
        if not written:
            return None
        bounds = {key: given[as_written] for key, as_written in written.items()}
        prior = setup.trial_prior(choice.model)
        parts = {"model": choice.model, "filter": choice.method, "prior": prior}
        try:
            FitProblem.of(parts | {"observations": setup.observed}, bounds, experiment.burn_in)
        except InputError as error:
            whose = f" (for the filter {label})" * (len(experiment.filters) > 1)
            key = (written.get(str(step), step) for step in error.key)
            raise InputError(error.cause + whose, *key) from None
    own = {
        "fit": [[key, *pair] for key, pair in bounds.items()],
        "filter": describe(without_outputs(choice.method)),
        "filter_model": describe(choice.model),
        "prior": experiment.prior.model_dump(mode="json"),
        "burn_in": experiment.burn_in,
        "replicates": experiment.replicates,
    }
    size, cycles, count = choice.model.dimension, setup.timing.cycles, len(bounds)
    runs = 150 * count * (count + experiment.replicates)
    seconds = cycles * choice.method.seconds_per_cycle(choice.model, setup.timing.interval)
    held = choice.method.working_numbers(size) + choice.method.history_numbers(size, cycles)
    point = make_point(
        "fit",
        own,
        inputs,
        [setup.model.name, choice.method.name],
        {},
        seconds=runs * (_SECONDS_PER_RUN + seconds),
        stored_bytes=8 * experiment.replicates * count * (60 + count),
        working_bytes=8 * (4 * cycles * size + held),
    )
    point = replace(point, threads=max(choice.method.threads(choice.model), 1))
    return PlannedFit(point, list(written.values()))


def earlier_fit(setup: Setup, label: str) -> dict[str, Any]:
    """For a resumed run, the parameters by which it goes on with the values fitted earlier.

    A new fit would see the new rows alone, and the pieces would not be one run.
    """
    experiment, data = setup.experiment, setup.timing.data
    if experiment.fit is None or not (data and experiment.resume):
        return {}
    import xarray as xr  # slow to import

    with under("fit"), xr.open_dataset(Path(data["resume"]["file"]).resolve()) as earlier:
        keys = _keys_of(
            label, read_bounds(experiment.fit), experiment.filters, experiment.sweep or ()
        )
        known = earlier["key"].to_numpy().tolist() if "fitted_value" in earlier else []
        for key in sorted(keys.keys() - known):
            raise InputError(
                "a resumed run goes on with the values that were fitted earlier, and "
                f"{experiment.resume} has none for this key",
                keys[key],
            )
        found = {
            name: earlier[f"fitted_{name}"].sel(key=list(keys)).to_numpy().ravel().tolist()
            for name in ("value", "standard_error")
            if keys
        }
    return {"fit": {"key": list(keys), **found}} if keys else {}


def _keys_of(
    label: str, keys: Collection[str], labels: Collection[str], swept: Collection[str]
) -> dict[str, str]:
    """By the library's key, the one that was written."""
    written: dict[str, str] = {}
    varied = {_library_key(key, label, labels) for key in swept}
    for key in keys:
        with under(key):
            if (own := _library_key(key, label, labels)) is None:
                continue
            if own in varied:
                raise InputError("is also swept; a value is either swept or fitted")
            if own in written:
                raise InputError(f"is a number that {written[own]} fits already")
            written[own] = key
    return written


def _library_key(key: str, label: str, labels: Collection[str]) -> str | None:
    """As in a sweep, `filters.LABEL.` confines a key to one filter. None if that is another."""
    if not key.startswith("filters."):
        return key
    # A label may itself hold a dot.
    owner = max((x for x in labels if key.startswith(f"filters.{x}.")), key=len, default=None)
    if owner is None:
        hint = suggestion(key.split(".")[1], labels)
        raise InputError(f"should be filters.<label>.<setting>; for the label, {hint}")
    setting = key.removeprefix(f"filters.{owner}.")
    if owner != label:
        return None
    return setting if setting.startswith("model.") else f"filter.{setting}"
