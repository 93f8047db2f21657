"""Measurements, read into the record that filters take."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from kalmanac.core.calendars import GREGORIAN, TimeUnit
from kalmanac.core.clock import model_times, usual_spacing
from kalmanac.core.errors import InputError
from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.settings import Instant, Settings
from kalmanac.data.channels import arrange, set_labels_aside
from kalmanac.data.columns import Selection, Table, as_key
from kalmanac.data.headers import looks_like_data
from kalmanac.data.instants import TimeKeys, Times
from kalmanac.data.numbers import decimal_mark, read_numbers
from kalmanac.data.objects import SOURCE, as_cells, object_table
from kalmanac.data.row_settings import RowSettings
from kalmanac.data.row_values import RowValues, listed, read_row_values
from kalmanac.data.sources import file_table, refuse_sheet
from kalmanac.data.time_formats import check_time_format
from kalmanac.data.timeline import spelled, timeline
from kalmanac.data.times import read_times
from kalmanac.observations.network import Network

_MOST_TIME_COLUMNS = 7  # from the year to the second, and a zone


def _as_name(given: Any) -> Any:
    return (
        str(given)
        if isinstance(given, int | float | np.number) and not isinstance(given, bool)
        else given
    )


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float | np.number) else given


def _year_or_date(given: Any) -> Any:
    """1970 and '1970-01' stand for their first day."""
    text = str(given) if type(given) in (int, str) else ""
    return f"{text}-01-01"[:10] if len(text) in (4, 7) and text[:4].isdecimal() else given


def _only_date(given: Any) -> Any:
    if not isinstance(given, dt.datetime):
        raise InputError(f"should be a date such as 2020-01-31, not {given:g}")
    return given


def _checked_format(pattern: str) -> str:
    check_time_format(pattern)
    return pattern


Name = Annotated[str, BeforeValidator(_as_name)]
ColumnKey = Annotated[Any, PlainValidator(as_key)]
ColumnKeys = Annotated[tuple[ColumnKey, ...], BeforeValidator(_as_list), Field(min_length=1)]
Date = Annotated[Instant, BeforeValidator(_year_or_date), AfterValidator(_only_date)]


class Measurements(NamedTuple):
    record: Record  # `time` with its clock, `value`, `channel_name` and any `inputs`, by time
    summary: str  # one line, in which a wrong reading shows at once
    sensors: int  # how many labels a long table's channel column has; otherwise 1
    by_row: RowValues


class Reading(Settings):
    """How to read measurements. Most of it is needed only where a file is ambiguous.

    Parameters
    ----------
    time : column or list of columns
        The column of the times, or several with the largest unit first. A column is given by its
        name, or by its position from 0.
    columns : list of columns
        Those that hold the channels; by default, all that no other setting uses.
    channel_column : column
        In a long table, the column that says which channel a row belongs to.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "quarters", "years"}
        The model's unit of time. For dates, it is days by default.
    time_format : str
        How the times are written: a strptime pattern such as "%d/%m/%Y", or "days since
        1899-12-30", "decimal year" or "number".
    time_origin : date
        The date at which model time is 0; by default, the first date.
    sheet : str
        Which sheet of a workbook to read.
    decimal : {".", ","}
        The decimal mark, for numbers such as 1,234.
    date_order : {"dmy", "mdy", "ymd"}
        The order of day, month and year, for dates such as 03/04/2020.
    missing : list of float or str
        Further marks of a gap, such as -999. An empty list says that such values are measurements.
    """

    time: ColumnKeys | None = None
    columns: ColumnKeys | None = None
    channel_column: ColumnKey | None = None
    time_unit: TimeUnit | None = None  # for dates, days
    time_format: Annotated[str, AfterValidator(_checked_format)] | None = None
    time_origin: Date | None = None
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: Annotated[tuple[Name, ...], BeforeValidator(_as_list)] | None = None

    def read(
        self, source: Any, times: Any = None, by_row: RowSettings | None = None
    ) -> Measurements:
        """From a path or an object. `times` are given in place of a column of them."""
        self.refuse_together("time_format", "date_order")
        given = None if times is None else as_cells(times)
        by_row = by_row or RowSettings()
        selection = Selection(self.time, self.columns, self.channel_column, given, by_row.columns())
        if isinstance(source, str | os.PathLike):
            table = file_table(Path(source), selection, self.sheet, self.decimal)
        else:
            refuse_sheet(self.sheet, SOURCE)
            table = object_table(source, selection, bool(self.time_unit or self.time_origin))
        decimal = self.decimal or decimal_mark(
            table, times_too=self.time_format is None or "%" not in self.time_format
        )
        keys = TimeKeys(
            self.time_format, self.time_unit, self.time_origin, self.date_order, decimal
        )
        found = read_times(table.time, keys)
        numbers = partial(read_numbers, decimal=decimal, missing=self.missing)
        arranged = arrange(table, found.values, np.column_stack([*map(numbers, table.values)]))
        table, arranged = set_labels_aside(table, arranged, by_row.columns())
        rows, values, names = arranged.rows, arranged.values, arranged.names
        offsets = None if found.offsets is None else found.offsets[rows]
        found = replace(found, values=found.values[rows], offsets=offsets)
        try:
            record = timeline(found, keys)
        except InputError as error:
            raise table.time[0].error(rows[-1], error.cause) from None
        record |= {
            **coordinate("channel", len(names)),
            "value": Variable(("time", "channel"), values),
            "channel_name": Variable(("channel",), np.array(names)),
        }
        beside = read_row_values(by_row, table, arranged, numbers)
        if beside.inputs is not None:
            record["inputs"] = Variable(("time", "input"), beside.inputs)
        line = _summary(table, found, record, self.time_unit) + beside.summary
        summary = "".join(letter if letter.isprintable() else " " for letter in line)
        return Measurements(record, summary, len(arranged.labels), beside)


def with_network(measurements: Measurements, network: Network) -> Record:
    """A network that describes one sensor of a long table describes each of them."""
    record, _, sensors, by_row = measurements
    names, angles = record["channel_name"].data, by_row.angles
    if sensors > 1 and network.channels * sensors == names.size and not network.function:
        copies = np.tile(np.arange(network.channels), sensors)
        noise = (
            np.kron(np.eye(sensors), network.noise) if network.correlated else network.noise[copies]
        )
        network = Network(network.operator[copies], np.asarray(noise, float))
        if by_row.operators is None and by_row.components is None:  # copies measure the same thing
            angles = tuple(np.flatnonzero(np.isin(copies, copies[list(angles)])).tolist())
    if network.channels != names.size:
        raise InputError(
            f"the data has {names.size} channel(s) ({', '.join(names[:6])}), but "
            f"{network.channels} are observed; give 'components' or 'operator' for the columns"
        )
    # The stand-in's variance is 1, times the factors of a model's observation type.
    variances = None if by_row.variances is None else by_row.variances * network.noise
    network = replace(
        network, row_variances=variances, row_operators=by_row.operators, angles=angles
    )
    return record | replace(network, row_components=by_row.components).to_record()


def columns_or_times(time: Any) -> tuple[Any, Any]:
    """The library's `time` as the key of that name, and as the times themselves.

    A short list of whole numbers may be either, and is returned as both.
    """
    if time is None or isinstance(time, str):
        return time, None
    listed = _as_list(time)
    if isinstance(listed, list | tuple) and 0 < len(listed) <= _MOST_TIME_COLUMNS:
        if any(
            isinstance(each, str) and not (looks_like_data(each) or each[:1].isdecimal())
            for each in listed
        ):
            return time, None
        if all(isinstance(each, Integral) and not isinstance(each, bool) for each in listed):
            return time, time
    if isinstance(time, Mapping | set):
        raise InputError("should name the times' column, or hold the times in order", "time")
    return None, time


def _summary(table: Table, times: Times, record: Record, unit: str | None) -> str:
    source, _, places = table.time[0].rows
    values, names = record["value"].data, record["channel_name"].data.tolist()
    rows = _count(len(places), "row") + (
        f" at {_count(len(values), 'time')}" if table.channel else ""
    )
    if times.kind == "dates":
        span = " to ".join(spelled(ticks, times.calendar) for ticks in times.values[[0, -1]])
        span += " UTC" * (times.offsets is not None)
        span += f" ({times.calendar} calendar)" * (times.calendar != GREGORIAN)
    elif (stamps := record["time"].data[[0, -1]]).dtype.kind == "M":
        span = " to ".join(spelled(ticks, GREGORIAN) for ticks in stamps.astype(np.int64))
    else:
        span = " to ".join(f"{number:.15g}" for number in stamps)
    spacing = usual_spacing(model_times(record))
    unit = unit or (
        "model time" if times.kind == "numbers" and "time_unit" not in record else "days"
    )
    parts = ", ".join(column.name for column in table.time)
    rounded = "time_anchor" in record
    return (
        f"Read {source}: {rows}, {_count(len(names), 'channel')} ({listed(names)}), "
        f"{_count(int(np.isnan(values).sum()), 'gap')}; times ({parts}) {span}"
        + ("" if spacing is None else f", usual spacing {spacing:.6g} ({unit})")
        + rounded * f", counted in whole {'local days' if unit in ('days', 'weeks') else 'months'}"
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)
