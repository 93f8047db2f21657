"""Times that are read by a stated `time_format`, or by the units of a NetCDF file."""

import datetime as dt
import re
import warnings
from numbers import Real
from typing import Any

import numpy as np

from kalmanac.core.calendars import DAY, GREGORIAN, check_reach, month_start, time_after, to_ticks
from kalmanac.core.errors import InputError
from kalmanac.data.columns import Column
from kalmanac.data.dates import spelled_dates
from kalmanac.data.durations import refuse_passing_midnight, ticks_in
from kalmanac.data.instants import (
    HOUR,
    MINUTE,
    TimeKeys,
    Times,
    dates_from,
    rounding_of,
    tidied,
    with_century,
)
from kalmanac.data.zones import ZONE, offset_of, zoned_dates

_CALENDARS = {
    **{name: name for name in (GREGORIAN, "standard", "julian", "noleap", "all_leap", "360_day")},
    **{"gregorian": "standard", "365_day": "noleap", "no_leap": "noleap", "366_day": "all_leap"},
    **{"360": "360_day", "365": "noleap"},
}
_LONG_UNITS = {"month": "months", "year": "years", "yr": "years", "common_year": "years"}
_REFERENCE = re.compile(
    r"(-?\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?"
    rf"(?:[T _]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)? ?(?P<zone>{ZONE}| 0?0:00)?"
)
_FIRST_GREGORIAN_DAY = to_ticks(np.datetime64("1582-11-01"))
_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}
_LAST_ZONE = re.compile(rf"(?<=[\dMm]) ?(?![AaPp][Mm]$)({ZONE})$")


def check_time_format(pattern: str) -> None:
    unit, _, reference = pattern.partition(" since ")
    if "%" in pattern:
        if unknown := re.search(r"%[^aAbBcdfFGHIjmMpsSTuUVwWxXyYzZ]|%$", pattern.replace("%%", "")):
            raise InputError(f"{unknown[0]} is not one of strptime's directives")
    elif pattern not in ("number", "decimal year") and not (
        (ticks_in(unit) or _long_unit(unit)) and (not reference or _REFERENCE.fullmatch(reference))
    ):
        raise InputError(
            "should be a strptime pattern such as '%d/%m/%Y %H:%M', a unit such as 'seconds' or "
            f"'days since 1899-12-30', 'decimal year' or 'number', not '{pattern}'"
        )


def _long_unit(unit: str) -> str | None:
    return _LONG_UNITS.get(unit.strip().lower().removesuffix("s"))


def counted_dates(column: Column, numbers: Any, units: str, printed: bool) -> Times:
    """Numbers in units such as 'days since 1850-01-01', in the column's calendar."""
    unit, reference = re.split(r"(?i) +since +", " ".join(units.split()), maxsplit=1)
    calendar = _CALENDARS.get(
        (column.calendar or (GREGORIAN if printed else "standard")).strip().lower()
    )
    if calendar is None:
        known = ", ".join(dict.fromkeys(_CALENDARS.values()))
        raise column.error(0, f"the calendar '{column.calendar}' is not one of {known}")
    try:
        start = _reference_ticks(reference, calendar)
        if long := _long_unit(unit):
            ticks = time_after(start, np.asarray(numbers, float), long, calendar)
        else:
            ticks = counted_ticks(numbers, unit, printed, start)
    except ValueError as error:
        cause = error.cause if isinstance(error, InputError) else "are not understood"
        raise column.error(0, f"the units '{units}' {cause}; set 'time_format'") from None
    if calendar == "standard" and ticks.min() >= _FIRST_GREGORIAN_DAY:
        calendar = GREGORIAN
    return Times("dates", ticks, calendar)


def counted_ticks(numbers: Any, unit: str, printed: bool, start: int = 0) -> Any:
    length = ticks_in(unit)
    if length is None:
        raise ValueError(unit)
    check_reach(numbers, length / 1e6)
    # Whole units apart from their fractions, since a float has too few digits for both.
    whole = (
        np.floor(numbers).astype(np.int64)
        if numbers.dtype.kind == "f"
        else numbers.astype(np.int64)
    )
    ticks = whole * int(length) if length >= 1 else (whole + 500) // 1000
    ticks = start + ticks + np.round((numbers % 1).astype(float) * length).astype(np.int64)
    return tidied(ticks, length * rounding_of(numbers, printed))


def _reference_ticks(text: str, calendar: str) -> int:
    import cftime  # slow to import

    found = _REFERENCE.fullmatch(text)
    offset = offset_of(found["zone"]) if found and (found["zone"] or "").strip(" 0:") else 0
    if found is None or offset is None:
        raise ValueError(text)
    year, month, day = (int(part or 1) for part in found.group(1, 2, 3))
    with warnings.catch_warnings(action="ignore"):  # about years before 1
        date = cftime.datetime(year, month, day, calendar=calendar)
        days = date - cftime.datetime(
            1970, 1, 1, calendar=calendar, has_year_zero=date.has_year_zero
        )
    clock = (
        HOUR * int(found[4] or 0) + MINUTE * int(found[5] or 0) + round(1e6 * float(found[6] or 0))
    )
    return int(days // dt.timedelta(microseconds=1)) + clock - offset


def cftime_dates(column: Column) -> Times:
    """The dates of a model's calendar, as xarray decodes them."""
    import cftime

    calendar = column.cells[0].calendar
    column.refuse_where(
        [getattr(cell, "calendar", None) != calendar for cell in column.cells],
        "is not a date of the first one's calendar",
    )
    units = "microseconds since 1970-01-01"
    numbers = np.asarray(cftime.date2num(list(column.cells), units, calendar), np.int64)
    return counted_dates(
        Column(column.name, (), column.rows, calendar=calendar), numbers, units, False
    )


def patterned_times(column: Column, pattern: str, keys: TimeKeys) -> Times:
    """By strptime, which alone would ignore a zone's name and turn the century at 1969."""
    pattern = " ".join(pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").split())
    if all(isinstance(cell, dt.date) for cell in column.cells):
        raise column.error(0, "holds dates already, so 'time_format' does not apply")
    if any(isinstance(cell, dt.date) for cell in column.cells):
        cells = [
            c if isinstance(c, dt.date) else _parsed(column, row, pattern)[0]
            for row, c in enumerate(column.cells)
        ]
        return spelled_dates(Column(column.name, cells, column.rows), keys)
    if pattern in ("%H:%M", "%M:%S"):  # a stopwatch runs past 24 hours, or 60 minutes
        return _two_fields(column, HOUR if pattern == "%H:%M" else MINUTE)
    dates, zones = zip(
        *(_parsed(column, row, pattern) for row in range(len(column.cells))), strict=True
    )
    ticks = to_ticks(np.array(dates, "M8[us]"))
    if not re.search("%[YyGcx]", pattern):
        if re.search("%[bBdjmUVW]", pattern):
            raise column.error(0, f"'{pattern}' has no year; list its column under 'time' too")
        elapsed = ticks - month_start(12 * (1900 - 1970))
        refuse_passing_midnight(column, elapsed, DAY if re.search("%[HIX]", pattern) else HOUR)
        return Times("elapsed", elapsed)
    if "%y" in pattern:
        years, months, days = np.array([(d.year, d.month, d.day) for d in dates]).T
        moved = with_century(column, years % 100, True, keys)
        ticks += dates_from(column, moved, months, days) - dates_from(column, years, months, days)
    return zoned_dates(column, ticks, zones)


def _two_fields(column: Column, larger: int) -> Times:
    found = [re.fullmatch(r"(\d{1,7}):([0-5]\d)", str(cell).strip()) for cell in column.cells]
    column.refuse_where([each is None for each in found], "does not fit 'time_format'")
    ticks = np.array([larger * int(f[1]) + larger // 60 * int(f[2]) for f in found if f])
    refuse_passing_midnight(column, ticks, DAY if larger == HOUR else HOUR)
    return Times("elapsed", ticks)


def _parsed(column: Column, row: int, pattern: str) -> tuple[dt.datetime, Any]:
    """A local date and its zone."""
    text, zone = _as_text(column.cells[row], pattern), None
    bare = re.sub(r" ?(GMT|UTC)?%[zZ]$| ?%Z", "", pattern)
    if bare != pattern:
        found = (
            _LAST_ZONE.search(text)
            if pattern[-2:] in ("%z", "%Z")
            else re.search(r" ([A-Z]{2,4}T|UTC)\b", text)
        )
        text, zone = (
            (text[: found.start()] + text[found.end() :], found[1]) if found else ("", None)
        )
    try:
        date = dt.datetime.strptime(text, bare)
    except (ValueError, re.error):
        cause = f"'{column.text(row)}' does not fit 'time_format', which is '{pattern}'"
        raise column.error(row, cause) from None
    offset = date.utcoffset()
    return date.replace(tzinfo=None), zone if offset is None else offset // dt.timedelta(
        microseconds=1
    )


def _as_text(cell: Any, pattern: str) -> str:
    """With the zeros that a number loses: 50131 for 050131, and 2020.1 for October."""
    text = " ".join(str(cell).split())
    if pattern == "%Y.%m" and re.fullmatch(r"\d{4}\.1", text):
        return f"{text}0"
    if isinstance(cell, Real):
        text = text.removesuffix(".0")
    if text.isdecimal() and re.fullmatch(r"(%[YymdjHMS])+", pattern):
        width = sum(_DIGITS[letter] for letter in pattern[1::2])
        # strptime would take 2020111 for 1 November, though it may be 11 January.
        return "" if pattern[1] == "Y" and len(text) != width else text.zfill(width)
    return text
