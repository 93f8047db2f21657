"""Times that stand in several columns, such as year, month and day, or a date and a clock time."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kalmanac.core.calendars import DAY, SECOND, Ticks, to_ticks
from kalmanac.core.records import Array
from kalmanac.data.columns import Column, part_named, plain_name
from kalmanac.data.dates import month_number
from kalmanac.data.durations import ticks_of
from kalmanac.data.instants import HOUR, MINUTE, TimeKeys, Times, dates_from, with_century
from kalmanac.data.numbers import numbers_or_none
from kalmanac.data.zones import ZONE, split_clock, zoned_dates

_NEXT = {
    **{"year": "month", "month": "day", "quarter": "day", "week": "day", "day": "hour"},
    **{"date": "hour", "day of year": "hour", "hour": "minute", "minute": "second"},
}
_CLOCK = {"hour": (HOUR, 24), "minute": (MINUTE, 59), "second": (SECOND, 59)}


def joined_times(
    columns: list[Column], keys: TimeKeys, read_one: Callable[[Column], Times]
) -> Times:
    """Each column is the part that its name says, or else the next smaller after the one before."""
    parts = _parts(columns, keys)
    if "date" in parts:
        dates = read_one(parts["date"])
        if dates.kind != "dates":
            raise parts["date"].error(0, f"'{parts['date'].text(0)}' should be a year or a date")
        if dates.offsets is not None:
            raise parts["date"].error(0, "has a time zone, so it should hold the whole time")
        local = dates.values
        if stray := parts.keys() - {"date", "clock", "zone", *_CLOCK}:
            raise parts[min(stray)].error(0, "cannot follow a column of dates; set 'time_format'")
    else:
        local = _days(parts, keys, columns[0])
    if parts.keys() & {"clock", "hour"}:
        columns[0].refuse_where(local % DAY != 0, "has a time of day, and so has the next column")
    zones: list[Any] = [None] * len(local)
    if "clock" in parts:
        clocks, zones = _clock_times(parts["clock"])
        local = local + clocks
    for part in (part for part in _CLOCK if part in parts):
        local = local + _clock_part(parts[part], part, keys, alone="minute" not in parts)
    if "zone" in parts:
        zones = [str(cell).strip() for cell in parts["zone"].cells]
        zones = [f"+{zone}" if zone[:1].isdecimal() else zone for zone in zones]
    return zoned_dates(parts.get("zone") or parts.get("clock") or columns[0], local, zones)


def _parts(columns: list[Column], keys: TimeKeys) -> dict[str, Column]:
    if [plain_name(column.name) for column in columns] == ["time", "date"]:
        columns = columns[::-1]
    parts: dict[str, Column] = {}
    part = None
    for column in columns:
        first, named = column.cells[0], part_named(column.name, part)
        text, numbers = str(first).strip(), numbers_or_none(column.cells, keys.decimal)
        if (
            part is None
            and (numbers is None or np.nanmax(numbers) > 9999)
            and not month_number(text)
        ):
            part = "date"
        elif part is None:
            part = named or "year"
        elif named == "zone" or (
            part in ("date", "clock", *_CLOCK) and numbers is None and re.fullmatch(ZONE, text)
        ):
            part = "zone"
        elif numbers is None and (
            ":" in text or isinstance(first, dt.time | dt.timedelta | np.timedelta64)
        ):
            part = "clock"
        elif part == "year" and re.fullmatch("[Qq][1-4]", text):
            part = "quarter"
        else:
            part = named or _NEXT.get(part)
        if part is None or part in parts:
            raise column.error(0, "is not a further part of the time; list the largest unit first")
        parts[part] = column
    if "day" in parts and not parts.keys() & {"month", "date", "quarter", "week"}:
        parts["day of year"] = parts.pop("day")
    return parts


def _numbers(
    column: Column, keys: TimeKeys, what: str, low: float, high: float, whole: bool
) -> Array:
    numbers = numbers_or_none(column.cells, keys.decimal)
    if numbers is None:
        # A month may be given by its name, or as in M01, and a quarter as in Q1.
        texts = [str(cell).strip() for cell in column.cells]
        read = {
            text: (what == "a month" and month_number(text)) or re.sub(r"^[MQWq](?=\d)", "", text)
            for text in set(texts)
        }
        numbers = np.array(
            [float(n) if str(n := read[text]).isdecimal() else np.nan for text in texts]
        )
    fits = (numbers >= low) & (numbers < high + 1) & ((numbers % 1 == 0) | (not whole))
    column.refuse_where(~fits, f"is not {what}; if the column is something else, set 'time_format'")
    return numbers


def _days(parts: dict[str, Column], keys: TimeKeys, first: Column) -> Ticks:
    if "year" not in parts:
        raise first.error(0, "the columns under 'time' should begin with a year or a date")
    within = [part for part in ("quarter", "month", "week", "day of year") if part in parts]
    if len(within) > 1 or ("day" in parts and within != ["month"]) or not within:
        raise first.error(0, f"a date cannot be made of {', '.join(parts)}; set 'time_format'")
    column = parts[within[0]]
    years = _numbers(parts["year"], keys, "a year", 0, 9999, whole=True).astype(np.int64)
    if years.max() < 100 and (part_named(first.name) == "year" or "day" in parts):
        years = with_century(parts["year"], years, True, keys)
    elif years.max() < 100:
        raise first.error(0, f"'{first.text(0)}' may be a year of two digits; set 'time_format'")
    if within == ["week"]:
        return _weeks(column, years, _numbers(column, keys, "a week", 1, 53, whole=True))
    if within == ["day of year"]:
        days = _numbers(column, keys, "a day of the year", 1, 366, whole=False)
        start, end = (dates_from(column, years + n, 1, 1) for n in (0, 1))
        ticks = start + np.round((days - 1) * DAY / SECOND).astype(np.int64) * SECOND
        column.refuse_where(ticks >= end, "is not a day of its year")
        return np.asarray(ticks)
    if within == ["quarter"]:
        months = 3 * _numbers(column, keys, "a quarter", 1, 4, whole=True) - 2
    else:
        months = _numbers(column, keys, "a month", 1, 12, whole=True)
    days = (
        _numbers(parts["day"], keys, "a day", 1, 31, whole=True) if "day" in parts else np.ones(1)
    )
    if "day" not in parts and parts.keys() & {"clock", *_CLOCK}:
        raise first.error(0, f"a date cannot be made of {', '.join(parts)}; set 'time_format'")
    return dates_from(
        parts.get("day", column), years, months.astype(np.int64), days.astype(np.int64)
    )


def _weeks(column: Column, years: Any, weeks: Array) -> Ticks:
    """The Mondays of ISO weeks."""
    mondays = []
    for row, (year, week) in enumerate(zip(years.tolist(), weeks.tolist(), strict=True)):
        try:
            mondays.append(dt.date.fromisocalendar(year, int(week), 1))
        except ValueError:
            raise column.error(row, f"{year} has no ISO week {week:g}") from None
    return to_ticks(mondays)


def _clock_part(column: Column, part: str, keys: TimeKeys, alone: bool) -> Ticks:
    length, most = _CLOCK[part]
    numbers = numbers_or_none(column.cells, keys.decimal)
    if part == "hour" and alone and numbers is not None:
        padded = all(
            isinstance(cell, str) and re.fullmatch(r"\d{4}", cell.strip()) for cell in column.cells
        )
        if padded or np.nanmax(numbers) >= 100 or plain_name(column.name) == "hhmm":  # as in 0930
            hours, minutes = np.divmod(_numbers(column, keys, "a time of day", 0, 2400, True), 100)
            column.refuse_where(minutes >= 60, "is not a time of day")
            return np.asarray(HOUR * hours + MINUTE * minutes, np.int64)
        if plain_name(column.name) == "time" and 0 < np.nanmax(numbers) < 1:
            cause = "may be hours or a share of the day; in a spreadsheet, give it a time's format"
            raise column.error(0, f"'{column.text(0)}' {cause}")
    numbers = _numbers(column, keys, f"{'an' if part == 'hour' else 'a'} {part}", 0, most, False)
    return np.asarray(np.round(length * numbers), np.int64)


def _clock_times(column: Column) -> tuple[Ticks, list[Any]]:
    if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind == "m":
        column = replace(column, cells=column.cells.astype("m8[us]").tolist())
    read: dict[Any, tuple[Any, Any]] = {}
    for row, cell in enumerate(column.cells):
        if cell not in read:
            try:
                rest, clock, zone = (
                    split_clock(cell.strip())
                    if isinstance(cell, str)
                    else ("", ticks_of(cell), None)
                )
            except ValueError:
                clock = None
            if clock is None or rest:
                raise column.error(row, f"'{column.text(row)}' is not a time of day")
            read[cell] = round(clock), zone
    clocks, zones = zip(*(read[cell] for cell in column.cells), strict=True)
    return np.array(clocks), list(zones)
