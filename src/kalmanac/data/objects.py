"""Measurements in pandas, xarray and NumPy objects."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import InputError, Notice
from kalmanac.data.columns import Column, Rows, Selection, Table, is_time_name, position_of
from kalmanac.data.gridded import Field, gridded_table, within_valid_range

SOURCE = "the data"


def object_table(data: Any, selection: Selection, decode_times: bool) -> Table:
    """Times that xarray has left as numbers stay numbers, unless `decode_times`."""
    if not hasattr(data, "dims"):
        return _frame_table(data, selection)
    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "value")
    fields = {
        str(name): Field(
            tuple(map(str, variable.dims)),
            variable.shape,
            variable.encoding | variable.attrs,
            name in dataset.data_vars,
            partial(_valid_cells, dataset[name]),
        )
        for name, variable in dataset.variables.items()
    }
    table = gridded_table(fields, selection, SOURCE)
    return (
        table if decode_times else replace(table, time=[replace(c, units=None) for c in table.time])
    )


def check_row_order(source: Any, given: Any, key: str) -> None:
    """Arrays go with the source's rows by position, which pandas' users may not expect."""
    if isinstance(given, list | tuple):
        for each in given[:1000]:
            check_row_order(source, each, key)
    elif hasattr(source, "iloc") and hasattr(given, "iloc"):
        ours, theirs = source.index, given.index
        if len(ours) == len(theirs) and not ours.equals(theirs) and ours.isin(theirs).all():
            raise InputError(f"has the rows of {SOURCE} in another order; give them in one", key)


def as_cells(values: Any) -> Any:
    """An array, in which dates keep their time zone and periods become their first instant."""
    dtype = getattr(values, "dtype", None)
    if getattr(dtype, "tz", None) or str(dtype).startswith("period"):
        import pandas as pd

        if getattr(dtype, "tz", None):
            return pd.DatetimeIndex(values)
        return pd.PeriodIndex(values).to_timestamp().to_numpy()
    if np.ma.is_masked(values):
        return np.where(values.mask, np.array(None), values.data.astype(object))
    return np.atleast_1d(np.asarray(values))


def _valid_cells(variable: Any) -> NDArray[Any]:
    """xarray leaves the valid range among the attributes, in packed units if it has their type."""
    cells = as_cells(variable)
    if getattr(cells.dtype, "kind", None) not in ("f", "i", "u"):
        return cells  # type: ignore[no-any-return]
    ranges = {
        name: value for name, value in variable.attrs.items() if str(name).startswith("valid_")
    }
    encoding = variable.encoding
    if {"scale_factor", "add_offset"} & encoding.keys() and all(
        np.asarray(value).dtype.kind in "iu" for value in ranges.values()
    ):
        packed = np.round((cells - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1))
        return np.where(np.isnan(within_valid_range(packed, ranges)), np.nan, cells)
    return within_valid_range(cells, ranges)


def _frame_table(data: Any, selection: Selection) -> Table:
    import pandas as pd  # slow to import

    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError):
        raise InputError(f"{SOURCE}: should be a file's path, or a table (time, channel)") from None
    if not frame.columns.is_unique:
        raise InputError(f"{SOURCE}: has two columns of one name")
    if frame.empty:
        raise InputError(f"{SOURCE}: needs one or more channels, with a value for each time")
    own, rows = list(map(str, frame.columns)), Rows(SOURCE, "row", range(len(frame)))
    # The levels of the index come after the columns, so that they leave the positions alone.
    levels = [str(name or "time") for name in frame.index.names]
    names = own + [name if name not in own else "" for name in levels]
    selection = selection.settled(own, len(frame))

    def column(position: int, name: str | None = None) -> Column:
        level = position - len(own)
        cells = frame.iloc[:, position] if level < 0 else frame.index.get_level_values(level)
        return Column(name or (own + levels)[position], as_cells(cells), rows)

    keys = [] if selection.channel is None else [selection.channel]
    channel = [position_of(key, names, SOURCE) for key in keys]
    time = [position_of(key, names, SOURCE) for key in selection.time or ()]
    time = time or [i for i, name in enumerate(own) if name.lower() == "time"][:1]
    for key in selection.beside:
        if isinstance(key, int) and not 0 <= key < len(own) and str(key) not in own:
            raise InputError(
                f"{SOURCE}: has no column {key}, only positions from 0 to {len(own) - 1}; "
                "to give the inputs themselves, put them in an array"
            )
    beside = selection.beside_positions(names, SOURCE)
    values = selection.value_positions(own, [*time, *channel, *beside.values()], SOURCE)
    unused = [name for i, name in enumerate(own) if i not in time + channel + values]
    if not time and selection.times is None:
        time = [i for i in range(len(own), len(names)) if i not in channel]
        if isinstance(frame.index, pd.RangeIndex) and (dated := [*filter(is_time_name, unused)]):
            message = f"the times are the row numbers; to use a column, give time='{dated[0]}'"
            warnings.warn(message, Notice, stacklevel=5)
        if not time:
            raise InputError(f"{SOURCE}: set 'time' to the column that holds the times")
    return Table(
        [column(i) for i in time] if selection.times is None else [selection.given_times(rows)],
        [column(i, selection.value_name(index, own[i])) for index, i in enumerate(values)],
        column(channel[0]) if channel else None,
        unused,
        beside={key: [column(i)] for key, i in beside.items()},
    )
