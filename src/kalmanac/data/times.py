"""Read the column or the columns of the times, whatever they hold."""

import datetime as dt
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kalmanac.core.calendars import DAY, MONTHS, month_of, month_start, to_ticks
from kalmanac.core.errors import InputError
from kalmanac.data.columns import Column
from kalmanac.data.dates import iso_dates, spelled_dates
from kalmanac.data.durations import elapsed_times, ticks_in, ticks_of
from kalmanac.data.instants import TimeKeys, Times
from kalmanac.data.numbers import as_number, is_missing, numbers_or_none
from kalmanac.data.numeric_times import decimal_years, numeric_times
from kalmanac.data.time_formats import cftime_dates, counted_dates, counted_ticks, patterned_times
from kalmanac.data.time_parts import joined_times
from kalmanac.data.timeline import are_monthly

_MISSING = "the time is missing"


def read_times(columns: list[Column], keys: TimeKeys) -> Times:
    if len(columns) == 1:
        return _one_column(columns[0], keys)
    for column in columns:
        _refuse_missing(column)
    if keys.format is None:
        return joined_times(columns, keys, partial(_one_column, keys=keys._replace(unit=None)))
    texts = [" ".join(map(_as_text, row)) for row in zip(*(c.cells for c in columns), strict=True)]
    return _one_column(Column(", ".join(c.name for c in columns), texts, columns[0].rows), keys)


def _as_text(cell: Any) -> str:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("M8[us]").item()
    is_day = isinstance(cell, dt.datetime) and cell.time() == dt.time()
    return str(cell.date() if is_day else cell).strip().removesuffix(".0")


def _one_column(column: Column, keys: TimeKeys) -> Times:
    cells = column.cells
    if keys.format is None and isinstance(cells[0], str) and (dates := iso_dates(cells)):
        return dates
    if typed := _typed_times(column):
        if keys.format:
            raise column.error(0, "holds times already, so 'time_format' does not apply")
        return _by_bounds(column, typed, keys)
    if keys.format and "%" in keys.format and keys.format != "%s":
        _refuse_missing(column)
        return patterned_times(column, keys.format, keys)
    if keys.format or as_number(cells[0], keys.decimal) is not None:
        return _from_numbers(column, keys)
    _refuse_missing(column)
    return spelled_dates(column, keys) if ticks_of(cells[0]) is None else elapsed_times(column)


def _refuse_missing(column: Column) -> None:
    kind = getattr(getattr(column.cells, "dtype", None), "kind", "O")
    gaps = (
        np.isnan(np.asarray(column.cells, "M8[us]" if kind == "M" else None))
        if kind in "fmM"
        else [*map(is_missing, column.cells)]
    )
    if np.any(gaps):
        raise column.error(np.argmax(gaps), _MISSING)


def _typed_times(column: Column) -> Times | None:
    """Those that NumPy, pandas or cftime already hold as times."""
    cells: Any = column.cells
    if getattr(cells, "tz", None):
        utc, local = cells.tz_convert(None).to_numpy(), cells.tz_localize(None).to_numpy()
        _refuse_missing(replace(column, cells=utc))
        return Times("dates", to_ticks(utc), offsets=to_ticks(local) - to_ticks(utc))
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "Mm":
        _refuse_missing(column)
        if cells.dtype.kind == "M":
            return Times("dates", to_ticks(cells))
        if np.datetime_data(cells.dtype)[0] in ("Y", "M"):
            raise column.error(0, "months and years have no fixed length; give them as numbers")
        return Times("elapsed", np.round(cells / np.timedelta64(1, "us")).astype(np.int64))
    return cftime_dates(column) if hasattr(cells[0], "calendar") else None


def _from_numbers(column: Column, keys: TimeKeys) -> Times:
    numbers = numbers_or_none(column.cells, keys.decimal)
    if numbers is None:
        others = [not is_missing(c) and as_number(c, keys.decimal) is None for c in column.cells]
        column.refuse_where(
            others,
            "is not a number, as " + ("'time_format' says" if keys.format else "the first time is"),
        )
    assert numbers is not None
    if not np.isfinite(numbers).all():
        raise column.error(np.argmin(np.isfinite(numbers)), _MISSING)
    if keys.format == "number":
        return Times("numbers", numbers)
    if keys.format == "decimal year":
        return decimal_years(column, numbers)
    units = "seconds since 1970-01-01" if keys.format == "%s" else keys.format or column.units or ""
    # The type tells how exact they are, and large integers do not fit into floats.
    exact = (
        column.cells
        if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind in "fiu"
        else numbers
    )
    printed = column.units is None
    if re.search("(?i) since ", units) and (column.calendar or "").lower() != "none":
        return _by_bounds(column, counted_dates(column, exact, units, printed), keys)
    unit = units.removeprefix("elapsed ")
    if ticks_in(unit) and (keys.format or keys.unit or keys.origin or unit != units):
        try:
            return Times("elapsed", counted_ticks(exact, unit, printed))
        except InputError as error:
            raise column.error(np.abs(numbers).argmax(), error.cause) from None
    plural = unit.lower().removesuffix("s") + "s"
    if plural in MONTHS and (keys.format or (keys.unit and not 1000 < numbers.min() < 3000)):
        if keys.unit not in MONTHS:
            raise column.error(
                0, f"counts {plural}, which have no fixed length; set 'time_unit' to {plural}"
            )
        return Times("numbers", numbers * MONTHS[plural] / MONTHS[keys.unit])
    return numeric_times(column, numbers, keys)


def _by_bounds(column: Column, stamps: Times, keys: TimeKeys) -> Times:
    """Where cells are whole months but their stamps are irregular, the middles of the cells."""
    if column.bounds is None or keys.unit not in MONTHS or stamps.kind != "dates":
        return stamps
    if are_monthly(stamps.values, stamps.calendar):
        return stamps
    lower, upper = np.sort(
        [
            _one_column(replace(column, cells=edge, bounds=None), keys).values
            for edge in column.bounds.T
        ],
        axis=0,
    )
    # An upper bound is the next month's start, or lies within this one's last day.
    first, following = (
        month_start(month_of(edge, stamps.calendar), stamps.calendar)
        for edge in (lower, upper + DAY)
    )
    if (lower == first).all() and (upper <= following).all() and (following > first).all():
        return replace(stamps, values=(first + following) // 2)
    return stamps
