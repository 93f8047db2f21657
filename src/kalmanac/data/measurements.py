"""Measurements, read into the record that filters take."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from kalmanac.core.clock import Clock, TimeUnit
from kalmanac.core.errors import InputError
from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.settings import Settings
from kalmanac.data.columns import Columns
from kalmanac.data.dates import read_times
from kalmanac.data.numbers import decimal_mark, read_numbers
from kalmanac.data.sources import file_columns, object_columns
from kalmanac.observations.network import Network


def _as_name(given: Any) -> Any:
    return str(given) if type(given) in (int, float) else given


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


Name = Annotated[str, BeforeValidator(_as_name)]


class Reading(Settings):
    """How to read measurements. All but the names are needed only where a file is ambiguous."""

    time: Name | None = None
    columns: Annotated[tuple[Name, ...], BeforeValidator(_as_list), Field(min_length=1)] | None = (
        None
    )
    time_unit: TimeUnit = "days"
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: Annotated[tuple[Name, ...], BeforeValidator(_as_list)] | None = None

    def read(self, source: Any, times: Any = None) -> Record:
        """`time`, `value` and `channel_name`, in the order of time, from a path or an object."""
        if isinstance(source, str | os.PathLike):
            found = file_columns(Path(source), self.time, self.columns, self.sheet)
        else:
            found = object_columns(source, self.time if times is None else times, self.columns)
        decimal = self.decimal or decimal_mark(found)
        time = read_times(found, decimal, self.date_order)
        values = np.column_stack(
            [read_numbers(found, name, decimal, self.missing) for name in found.values]
        )
        order = np.argsort(time, kind="stable")
        _refuse_repeats(found, time, order)
        return {
            **coordinate("time", time[order]),
            **coordinate("channel", values.shape[1]),
            "value": Variable(("time", "channel"), values[order]),
            "channel_name": Variable(("channel",), np.array(list(found.values))),
            **(Clock(time.min(), self.time_unit).to_record() if time.dtype.kind == "M" else {}),
        }


def with_network(measurements: Record, network: Network) -> Record:
    names = measurements["channel_name"].data
    if network.channels != names.size:
        raise InputError(
            f"the data has {names.size} channel(s) ({', '.join(names[:6])}), but "
            f"{network.channels} are observed; give 'components' or 'operator' for the columns"
        )
    return measurements | network.to_record()


def _refuse_repeats(found: Columns, time: Any, order: Any) -> None:
    repeats = np.flatnonzero(time[order][1:] == time[order][:-1])
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2]
        cause = f"the time {found.time[second]} is already on {found.unit} {found.places[first]}"
        raise found.error(second, found.time_name, cause)
