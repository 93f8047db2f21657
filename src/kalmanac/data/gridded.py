"""Columns from variables with named dimensions, as NetCDF files and xarray hold them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import InputError
from kalmanac.core.limits import check_expansion, check_limit
from kalmanac.data.columns import Column, Rows, Selection, Table, plain_name, position_of

_HARMLESS_BYTES = 2.5e8  # a series that is mostly gaps packs a thousandfold


class Field(NamedTuple):
    """A variable that has not been read yet."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    is_data: bool  # numbers, and no coordinate
    read: Callable[[], NDArray[Any]]


def gridded_table(
    fields: Mapping[str, Field], selection: Selection, source: str, file_size: float = math.inf
) -> Table:
    """Only the times and the variables that are asked for are read."""
    if selection.times is not None:
        selection = replace(selection, time=None)
    names = list(fields)
    time = [names[position_of(key, names, source)] for key in selection.time or ()]
    time = time or _likely_time(fields, source, required=selection.times is None)
    first = fields[time[0]] if time else max(fields.values(), key=lambda field: field.is_data)
    channel = [
        names[position_of(key, names, source)] for key in [selection.channel] if key is not None
    ]
    for name in (*time, *channel):
        if len(fields[name].dims) != 1 or fields[name].dims != first.dims[:1]:
            raise InputError(f"{source}: '{name}' should have one dimension, that of the times")
    if not first.dims or not first.shape[0]:
        raise InputError(f"{source}: holds no times")
    along, rows = first.dims[0], Rows(source, "row", range(first.shape[0]))

    edges = {
        str(field.attributes.get(key))
        for field in fields.values()
        for key in ("bounds", "climatology")
    }
    series = [name for name in names if along in fields[name].dims and name not in edges]
    others = [
        i for i, name in enumerate(series) if name in time + channel or not fields[name].is_data
    ]
    beside = selection.beside_positions(series, source)
    values = [
        series[i] for i in selection.value_positions(series, [*others, *beside.values()], source)
    ]
    used = {*time, *channel, *values, *(series[i] for i in beside.values())}
    bounds = str(first.attributes.get("bounds"))
    has_bounds = bounds in fields and fields[bounds].shape == (first.shape[0], 2)
    _check_size([fields[name] for name in used], along, file_size, source)

    columns = [
        column
        for index, name in enumerate(values)
        for column in _channels(selection.value_name(index, name), fields[name], along, rows)
    ]
    times = (
        [selection.given_times(rows)]
        if selection.times is not None
        else [
            Column(
                name,
                fields[name].read(),  # type: ignore[arg-type]
                rows,
                units=_text(fields[name].attributes.get("units")),
                calendar=_text(fields[name].attributes.get("calendar")),
                bounds=fields[bounds].read() if has_bounds else None,
            )
            for name in time
        ]
    )
    labels = Column(channel[0], fields[channel[0]].read(), rows) if channel else None  # type: ignore[arg-type]
    return Table(
        times,
        columns,
        labels,
        [name for name in series if name not in used],
        beside={
            key: _channels(series[i], fields[series[i]], along, rows) for key, i in beside.items()
        },
    )


def within_valid_range(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """With NaN outside the range that the attributes give, in the values' own precision."""
    low, high = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    if np.size(attributes.get("valid_range", ())) == 2:
        low, high = attributes["valid_range"]
    try:
        with np.errstate(over="ignore"):
            low, high = np.array([low, high], float).astype(np.result_type(values, np.float32))
    except (TypeError, ValueError):
        return values
    outside = (values < low) | (values > high)
    return np.where(outside, np.nan, values) if outside.any() else values


def _text(attribute: Any) -> str | None:
    return None if attribute is None else str(attribute)


def _likely_time(fields: Mapping[str, Field], source: str, required: bool) -> list[str]:
    """The variable named time, or else the only one that the CF conventions mark as a time."""
    marked = [name for name in fields if plain_name(name) == "time"] or [
        name
        for name, (dims, _, attributes, *_) in fields.items()
        if len(dims) == 1
        and (
            " since " in str(attributes.get("units"))
            or str(attributes.get("axis")) == "T"
            or str(attributes.get("standard_name")) == "time"
        )
    ]
    if "time" in marked or len(marked) == 1:
        return ["time"] if "time" in marked else marked
    if required or not fields:
        known = ", ".join(marked or fields) or "its variables, but it has none"
        raise InputError(f"{source}: has no column 'time'; set 'time' to one of {known}")
    return []


def _check_size(asked: list[Field], along: str, file_size: float, source: str) -> None:
    numbers = sum(math.prod(field.shape) for field in asked)
    check_expansion(8 * numbers, file_size, _HARMLESS_BYTES, f"{source}: ")
    times = asked[0].shape[asked[0].dims.index(along)]
    check_limit("COMPONENTS", numbers / times - 1, f"{source}: ")


def _channels(name: str, field: Field, along: str, rows: Rows) -> list[Column]:
    """A variable with further dimensions gives a channel for each place in them."""
    if 0 in field.shape:
        raise InputError(f"{rows.source}: '{name}' holds no values")
    values = np.moveaxis(field.read(), field.dims.index(along), 0)
    channels: Any = values.reshape(len(values), -1).T
    return [
        Column(name if len(channels) == 1 else f"{name}_{i}", cells, rows, variable=name)
        for i, cells in enumerate(channels)
    ]
