"""Dates in the usual spellings, read in one way for a whole column."""

import datetime as dt
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from dateutil import parser

from kalmanac.core.calendars import to_ticks
from kalmanac.data.columns import Column
from kalmanac.data.instants import TimeKeys, Times, dates_from, in_order, with_century
from kalmanac.data.numbers import as_number
from kalmanac.data.zones import split_clock, zoned_dates

_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day stand
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")
_MONTH = re.compile(r"(\d{4}) ?[-/M] ?(\d{1,2})|(\d{1,2})[-/.](\d{4})")
_QUARTER = re.compile(r"(\d{4})\W?[Qq]([1-4])|(?:[Qq]([1-4])|([1-4])[Qq])\W?(\d{4})")
_WEEK = re.compile(r"(\d{4})-?W(\d\d)(?:-?([1-7]))?")
_SHORT_NAMED = re.compile(
    r"(\d\d?)[-/ .]*([^\W\d]{3,})[-/ .,']*(\d\d)|([^\W\d]{3,})\W+(\d\d?)\W+(\d\d)"
)
_WEEKDAY = re.compile(r"^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ISO = re.compile(r"(\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?)?\n)*+")
_NAMES = parser.parserinfo()
_MICROSECOND = dt.timedelta(microseconds=1)


class _Day(NamedTuple):
    year: int
    month: int
    day: int
    short: bool = False  # the year has two digits


def month_number(name: str) -> int | None:
    number: int | None = _NAMES.month(name.strip(" ."))
    return number


def iso_dates(cells: Any) -> Times | None:
    """A column at once, if it holds nothing but plain ISO dates."""
    try:
        if _ISO.fullmatch("\n".join(cells) + "\n"):
            return Times("dates", to_ticks(np.array(cells, "M8[us]")))
    except (TypeError, ValueError):
        pass
    return None


def spelled_dates(column: Column, keys: TimeKeys) -> Times:
    # Many rows share a day, so each spelling of one is read once.
    spellings: dict[Any, int] = {}
    which, clocks, zones = [], [], []
    for row, cell in enumerate(column.cells):
        try:
            day, clock, zone = _split(cell)
        except ValueError:
            raise _unreadable(column, row) from None
        which.append(spellings.setdefault(day, len(spellings)))
        clocks.append(clock or 0)
        zones.append(zone)
    days = _only_reading(column, list(spellings), which, keys.date_order)
    years, months, days_of_month, short = np.array(days)[which].T
    years = with_century(column, years, short.astype(bool), keys)
    local = dates_from(column, years, months, days_of_month) + np.array(clocks)
    _refuse_half_converted(column, list(spellings), local)
    return zoned_dates(column, local, zones)


def _split(cell: Any) -> tuple[Any, int | None, Any]:
    """The day as a date or as text, the time of day, and the time zone."""
    if isinstance(cell, dt.datetime):
        clock = dt.datetime.combine(dt.date.min, cell.time()) - dt.datetime.min
        offset = cell.utcoffset()
        return (
            cell.date(),
            clock // _MICROSECOND,
            None if offset is None else offset // _MICROSECOND,
        )
    if isinstance(cell, dt.date):
        return cell, None, None
    return split_clock(" ".join(str(cell).split()))


def _only_reading(
    column: Column, spellings: list[Any], which: list[int], told: str | None
) -> list[_Day]:
    """The days, if all orders of day, month and year that fit every row agree on them."""
    readings, failures = {}, []
    has_order = any(isinstance(each, str) and _NUMERIC.fullmatch(each) for each in spellings)
    for order in [told] if told else _ORDERS if has_order else ["dmy"]:
        days: list[_Day] = []
        try:
            days.extend(_day(spelling, order, bool(told)) for spelling in spellings)
            readings[order] = days
        except (ValueError, OverflowError, Warning):
            failures.append(len(days))
    if not readings:
        raise _unreadable(column, which.index(max(failures)))
    days, *others = readings.values()
    for other in others:
        for index, pair in enumerate(zip(days, other, strict=True)):
            if pair[0] != pair[1]:
                row, (one, two) = which.index(index), map(_as_date, pair)
                cause = f"'{column.text(row)}' could be {one:%d %B %Y} or {two:%d %B %Y}"
                raise column.error(row, f"{cause}; set 'date_order' to {' or '.join(readings)}")
    return days


def _as_date(day: _Day) -> dt.date:
    century = 0 if not day.short else 2000 if day.year < 69 else 1900
    return dt.date(century + day.year, day.month, day.day)


def _day(spelling: Any, order: str, told: bool) -> _Day:
    day = _parts(spelling, order, told) if isinstance(spelling, str) else _whole(spelling)
    _as_date(day)  # raises a ValueError if there is no such day
    return day


def _whole(date: dt.date) -> _Day:
    return _Day(date.year, date.month, date.day)


def _parts(text: str, order: str, told: bool) -> _Day:
    text = _WEEKDAY.sub("", " ".join(text.split()))
    if month := _MONTH.fullmatch(text):
        return _Day(int(month[1] or month[4]), int(month[2] or month[3]), 1)
    if quarter := _QUARTER.fullmatch(text):
        return _Day(
            int(quarter[1] or quarter[5]), 3 * int(quarter[2] or quarter[3] or quarter[4]) - 2, 1
        )
    if week := _WEEK.fullmatch(text):
        return _whole(dt.date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1)))
    if numeric := _NUMERIC.fullmatch(text):
        parts = numeric.group(1, 3, 4) if numeric[1] else numeric.group(5, 6, 7)
        if len(parts[0]) == 4:
            order = "ymd"
        elif numeric[2] == "." and not told:
            order = "dmy"  # wherever dots are used
        year, number, day = (parts[place] for place in _ORDERS[order])
        return _Day(int(year), int(number), int(day), len(year) <= 2)
    if named := _SHORT_NAMED.fullmatch(text):
        day, name, year = named.group(1, 2, 3) if named[1] else named.group(5, 4, 6)
        if named[1] and told and order == "ymd":
            day, year = year, day
        return _Day(int(year), month_number(name) or 0, int(day), short=True)
    return _by_dateutil(text)


def _by_dateutil(text: str) -> _Day:
    """It fills in what is absent; so two defaults must agree on the year and the month."""
    if not (re.search(r"[A-Za-z]{3}", text) and re.search(r"\d{4}", text)) or len(text) > 100:
        raise ValueError(text)
    with warnings.catch_warnings(action="error"):
        first, second = (parser.parse(text, default=dt.datetime(2000 + n, n, 1)) for n in (1, 2))
    if first != second or first.tzinfo or first.time() != dt.time():
        raise ValueError(text)
    return _whole(first)


def _unreadable(column: Column, row: int) -> Exception:
    if as_number(column.cells[row], ".") is not None:
        cause = "is a number among dates; in a spreadsheet, give its cell a date's format"
    else:
        cause = "is not a number, nor a date like the others; 'time_format' reads other spellings"
    return column.error(row, f"'{column.text(row)}' {cause}")


def _refuse_half_converted(column: Column, spellings: list[Any], local: Any) -> None:
    """A spreadsheet that expects the month first swaps 3/4/2020, and leaves 13/4/2020 as text."""
    converted = [each for each in spellings if not isinstance(each, str)]
    left = [each for each in spellings if isinstance(each, str) and _NUMERIC.fullmatch(each)]
    if left and converted and all(date.day <= 12 for date in converted) and not in_order(local):
        column.refuse_where(
            [isinstance(cell, str) for cell in column.cells],
            "is text among dates whose day and month a spreadsheet may have swapped; "
            "import the column again as text",
        )
