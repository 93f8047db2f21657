"""Names and units as coordinates of a record, and the attributes of the CF conventions."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.naming import Labels
from kalmanac.core.records import Record, Variable, coordinate

if TYPE_CHECKING:
    import xarray as xr

# Each coordinate's dimension and long name. Those that end in `_name` stand beside positions.
_COORDINATES = {
    "component": ("component", "component of the state"),
    "component_name": ("component", "name of the component"),
    "component_units": ("component", "units of the component"),
    "channel": ("channel", "channel of the observations"),
    "channel_name": ("channel", "name of the channel in the data"),
    "channel_units": ("channel", "units of the channel"),
}
# What is measured in the units of a dimension, and to which power.
_MEASURED_IN = {
    ("component", 1): (
        *("state", "mean", "forecast_mean", "analysis_mean", "smoothed_mean", "reference_mean"),
        *("analysis_ensemble", "forecast_sample", "final_mean", "truth_mean", "crps"),
        *("rmse", "mean_rms", "component_rmse", "spread"),
        *("forecast_rmse", "forecast_mean_rms", "forecast_component_rmse", "forecast_spread"),
        *("smoothed_rmse", "smoothed_mean_rms", "smoothed_component_rmse", "smoothed_spread"),
    ),
    ("component", 2): (
        *("forecast_variance", "analysis_variance", "smoothed_variance", "truth_variance"),
        *("covariance", "forecast_covariance", "analysis_covariance", "smoothed_covariance"),
    ),
    ("channel", 1): ("value", "innovation"),
    ("channel", 2): ("innovation_variance", "noise_variance", "noise_covariance"),
}
# In the plural, some readers would turn the numbers into durations.
_DURATIONS = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds")


def labels_in(record: Record, dimension: str | None = None) -> Labels:
    """The names and units that a record has, of one dimension or of both."""
    return {
        name: list(map(str, record[name].data.tolist()))
        for name, (along, _) in _COORDINATES.items()
        if name in record
        and dimension in (None, along)
        and record[name].dims == (along,)
        and record[name].data.dtype.kind in "UO"
    }


def names_in(labels: Labels, dimension: str) -> list[str] | None:
    return labels.get(dimension) or labels.get(f"{dimension}_name")


def with_labels(record: Record, labels: Labels) -> Record:
    """The record with the coordinates of those dimensions that it has."""
    if not labels:
        return record
    sizes = {dim: n for dims, data in record.values() for dim, n in zip(dims, data.shape)}  # noqa: B905
    labelled = dict(record)
    for name, texts in labels.items():
        along = _COORDINATES[name][0]
        if sizes.get(along) == len(texts):
            labelled[name] = Variable((along,), np.array(texts))
        if sizes.get(f"other_{name}") == len(texts):
            labelled |= coordinate(f"other_{name}", np.array(texts))
    return labelled


def without_labels(record: Record) -> Record:
    """Undo `with_labels`. The names that channels have in the data are no labels of the user's."""
    plain = dict(record)
    for name in labels_in(record).keys() - {"channel_name"}:
        plain.pop(f"other_{name}", None)
        if name == _COORDINATES[name][0]:
            plain |= coordinate(name, record[name].data.size)
        else:
            del plain[name]
    return plain


def common_labels(several: Iterable[Labels]) -> Labels:
    first, *others = several
    return {
        name: texts for name, texts in first.items() if all(texts == x.get(name) for x in others)
    }


def check_same_order(ours: Labels, theirs: Labels, *key: str) -> None:
    """Arrays are matched by position, which would pair the wrong ones if only the order differs."""
    expected, found = ours.get("component", []), theirs.get("component", [])
    if expected != found and sorted(expected) == sorted(found):
        raise InputError(
            f"has the components in the order {', '.join(found[:8])}, "
            f"and should have them as {', '.join(expected[:8])}",
            *key,
        )


def as_dataset(record: Record, **attributes: Any) -> "xr.Dataset":
    import xarray as xr  # slow to import, and the workflow's filter runs do without it

    described, beside = _descriptions(record), _auxiliary(record)
    variables = {name: (*variable, described.get(name)) for name, variable in record.items()}
    coordinates = {name: variables.pop(name) for name in beside}
    return xr.Dataset(variables, coordinates, attributes)


def cf_attributes(record: Record) -> dict[str, dict[str, str]]:
    """For a NetCDF file, by variable: `long_name`, `units` and the `coordinates` that it has."""
    attributes, beside = _descriptions(record), _auxiliary(record)
    for name in record.keys() - {*_COORDINATES} if beside else ():
        if own := [each for each in beside if _COORDINATES[each][0] in record[name].dims]:
            attributes[name] = attributes.get(name, {}) | {"coordinates": " ".join(own)}
    return attributes


def _auxiliary(record: Record) -> list[str]:
    """The labels that stand beside their dimension's own coordinate."""
    return [name for name in labels_in(record) if name != _COORDINATES[name][0]]


def _descriptions(record: Record) -> dict[str, dict[str, str]]:
    """By variable: its `long_name`, and its `units` if all its entries have the same."""
    labels = labels_in(record)
    attributes = {name: {"long_name": _COORDINATES[name][1]} for name in labels}
    if labels.keys() <= {"channel_name"}:
        return attributes
    for (dimension, power), names in _MEASURED_IN.items():
        units = _shared_units(labels.get(f"{dimension}_units", []), power)
        for name in record.keys() & names:
            attributes[name] = {"long_name": _long_name(name)} | ({"units": units} if units else {})
    return attributes


def _long_name(name: str) -> str:
    words = {"rmse": "RMSE", "rms": "RMS", "crps": "CRPS", "value": "observed value"}
    return " ".join(words.get(word, word) for word in name.split("_"))


def _shared_units(units: list[str], power: int) -> str:
    # Readers would take 'days since ...' for the units of dates.
    if len(set(units)) != 1 or "since" in units[0]:
        return ""
    unit = units[0].removesuffix("s") if units[0] in _DURATIONS else units[0]
    if power == 1 or unit == "1":
        return unit
    return f"{unit}^2" if unit.isalpha() else f"({unit})^2"
