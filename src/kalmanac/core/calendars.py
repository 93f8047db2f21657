"""Arithmetic on dates, in our calendar and in those of climate models (CF conventions, 4.4).

A date is held as ticks: microseconds since 1970-01-01 of its own calendar. A month is held as the
number of months since January 1970.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array

TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "quarters", "years"]
Ticks = NDArray[np.int64]

GREGORIAN = "proleptic_gregorian"
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
MONTHS = {"months": 1, "quarters": 3, "years": 12}
SECOND, DAY = 10**6, 86_400 * 10**6

_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_LAST_JULIAN_MONTH = 12 * (1582 - 1970) + 9
_MOST_YEARS = 100_000  # well within what ticks can count


def month_start(months: Any, calendar: str = GREGORIAN) -> Ticks:
    months = np.asarray(months, np.int64)
    if calendar == GREGORIAN:
        return np.asarray(months.astype("M8[M]").astype("M8[us]").astype(np.int64))
    if calendar == "standard":  # Julian until October 1582; their 1970s begin 13 days apart
        julian = month_start(months, "julian") + 13 * DAY
        return np.where(months <= _LAST_JULIAN_MONTH, julian, month_start(months))
    if calendar == "360_day":
        return np.asarray(30 * DAY * months)
    years, month = np.divmod(months, 12)
    februaries = years + (month > 1)
    leap_days = {"noleap": 0, "all_leap": februaries, "julian": (februaries + 1) // 4}[calendar]
    return np.asarray(DAY * (365 * years + _DAYS_BEFORE[month] + leap_days))


def month_of(ticks: Any, calendar: str = GREGORIAN) -> Ticks:
    mean_length = month_start(4800, calendar) / 4800
    months = np.floor(ticks / mean_length).astype(np.int64)
    for _ in range(3):
        months = months - (month_start(months, calendar) > ticks)
        months = months + (month_start(months + 1, calendar) <= ticks)
    return np.asarray(months)


def to_ticks(dates: Any, calendar: str = GREGORIAN) -> Ticks:
    """The dates of a calendar that are spelled as these NumPy dates are."""
    ticks = np.asarray(dates, "M8[us]").astype(np.int64)
    return _respelled(ticks, GREGORIAN, calendar)


def to_dates(ticks: Any, calendar: str = GREGORIAN) -> NDArray[Any]:
    """Undo `to_ticks`. NumPy has no 30 February, so such a date runs over into March."""
    return _respelled(np.asarray(ticks), calendar, GREGORIAN).astype("M8[us]")


def time_between(origin: Any, ticks: Any, unit: str, calendar: str = GREGORIAN) -> Array:
    """Months and years are the calendar's, so that monthly or yearly data are evenly spaced."""
    if unit in SECONDS:
        return np.asarray((ticks - origin) / SECOND / SECONDS[unit], dtype=float)
    months = month_of(ticks, calendar) - month_of(origin, calendar)
    months = months - (_anniversary(origin, months, calendar) > ticks)
    before, after = (_anniversary(origin, months + n, calendar) for n in (0, 1))
    return np.asarray((months + (ticks - before) / (after - before)) / MONTHS[unit])


def time_after(origin: Any, times: Any, unit: str, calendar: str = GREGORIAN) -> Ticks:
    """Undo `time_between`."""
    check_reach(times, SECONDS[unit] if unit in SECONDS else 2.63e6 * MONTHS[unit])
    if unit in SECONDS:
        before, seconds = origin, times * SECONDS[unit]
    else:
        months, share = np.divmod(np.round(times * MONTHS[unit], 9), 1)
        before, after = (_anniversary(origin, months.astype(int) + n, calendar) for n in (0, 1))
        seconds = share * ((after - before) / SECOND)
    return np.asarray(before + np.round(SECOND * seconds).astype(np.int64))


def check_reach(times: Any, seconds_in_unit: float) -> None:
    if not np.max(np.abs(times), initial=0) * float(seconds_in_unit) < 3.16e7 * _MOST_YEARS:
        raise InputError(f"the dates would reach beyond {_MOST_YEARS:,} years")


def _respelled(ticks: Ticks, calendar: str, other: str) -> Ticks:
    if calendar == other:
        return ticks
    months = month_of(ticks, calendar)
    return np.asarray(ticks - month_start(months, calendar) + month_start(months, other))


def _anniversary(origin: Any, months: Any, calendar: str) -> Ticks:
    """The origin, that many months on. From a month's last day, it stays on the last."""
    month, time_of_day = month_of(origin, calendar), origin % DAY
    day = origin - time_of_day
    first = month_start(month + months, calendar)
    last = month_start(month + months + 1, calendar) - DAY
    at_end = day + DAY == month_start(month + 1, calendar)
    moved = last if at_end else np.minimum(first + day - month_start(month, calendar), last)
    return np.asarray(moved + time_of_day)
