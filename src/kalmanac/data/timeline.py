"""The times of a record, with the clock that turns them into model time."""

import datetime as dt
from typing import Any

import numpy as np

from kalmanac.core.calendars import (
    DAY,
    GREGORIAN,
    MONTHS,
    SECOND,
    SECONDS,
    Ticks,
    month_of,
    month_start,
    time_after,
    time_between,
    to_dates,
    to_ticks,
)
from kalmanac.core.clock import Clock, count_time
from kalmanac.core.errors import InputError
from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.data.instants import TimeKeys, Times


def timeline(times: Times, keys: TimeKeys) -> Record:
    """From distinct times in order."""
    unit = keys.unit or "days"
    if times.kind == "dates":
        return _dated(times, unit, keys.origin)
    if keys.origin is not None:
        origin = _origin_ticks(keys.origin, GREGORIAN)
        ticks = (
            origin + times.values
            if times.kind == "elapsed"
            else time_after(origin, times.values, unit)
        )
        return coordinate("time", to_dates(ticks)) | Clock(to_dates(origin), unit).to_record()
    if times.kind == "numbers":
        anchor = {"time_anchor": Variable((), np.array(times.values[0]))} if times.in_months else {}
        return coordinate("time", times.values) | anchor
    if unit in MONTHS:
        raise InputError(f"{unit} have no fixed length, so elapsed times need a 'time_origin'")
    return coordinate("time", times.values / SECOND / SECONDS[unit])


def are_monthly(local: Ticks, calendar: str) -> bool:
    """Whether all stamps stand at one place in their months: the start, middle, end or one day."""
    local = np.unique(local)
    months = month_of(local, calendar)
    day = (local - month_start(months, calendar)) / DAY
    left = (month_start(months + 1, calendar) - local) / DAY
    # The first and the last working day are up to three days in.
    places = (
        day < 4,
        left <= 4,
        (day >= 13) & (day < 17),
        day == day[0],
        np.minimum(day, left) < 2,
    )
    whole = np.round(time_between(local[0], local, "months", calendar))
    return any(place.all() for place in places) and bool((np.diff(whole) > 0).all())


def spelled(ticks: Any, calendar: str) -> str:
    """A date of any calendar, in the shortest ISO form that loses nothing."""
    month = int(month_of(ticks, calendar))
    day, clock = divmod(int(ticks - month_start(month, calendar)), DAY)
    time = (dt.datetime.min + dt.timedelta(microseconds=clock)).time().isoformat()
    date = f"{1970 + month // 12:04d}-{month % 12 + 1:02d}-{day + 1:02d}"
    return f"{date} {time.removesuffix(':00')}" if clock else date


def _origin_ticks(origin: dt.datetime, calendar: str) -> Ticks:
    offset = (origin.utcoffset() or dt.timedelta()) // dt.timedelta(microseconds=1)
    return to_ticks(origin.replace(tzinfo=None), calendar) - offset


def _dated(times: Times, unit: str, given: dt.datetime | None) -> Record:
    ticks, calendar = times.values, times.calendar
    local = ticks if times.offsets is None else ticks + times.offsets
    if unit in MONTHS:
        whole_periods = are_monthly(local, calendar)
    else:
        daily = not np.ptp(local % DAY) and (np.diff(local) > 0).all()
        whole_periods = unit in ("days", "weeks") and times.offsets is not None and daily
    origin = ticks[0] if given is None else _origin_ticks(given, calendar)
    if given and not given.tzinfo and whole_periods:  # local days count from a local origin
        origin = origin - (local - ticks)[0]
    anchor = ticks[0] if whole_periods else None
    counted = count_time(ticks, origin, unit, calendar, anchor)
    if given is None and np.array_equal(counted, time_between(origin, ticks, unit, calendar)):
        anchor = None

    # NumPy's dates have no 30 February, which later cycles of these calendars could reach.
    days = (
        (ticks - month_start(month_of(ticks, calendar), calendar)) // DAY
        if calendar != GREGORIAN
        else 0
    )
    if calendar not in (GREGORIAN, "noleap") and not (whole_periods and np.max(days) < 28):
        return coordinate("time", counted) | {
            "time_units": Variable((), np.array(f"{unit} since {spelled(origin, calendar)}")),
            "time_calendar": Variable((), np.array(calendar)),
        }
    anchor_date = None if anchor is None else to_dates(anchor, calendar)
    clock = Clock(to_dates(origin, calendar), unit, calendar, anchor_date)
    record = coordinate("time", to_dates(ticks, calendar)) | clock.to_record()
    if whole_periods and unit not in MONTHS:  # by which a later piece is known for local days too
        record["time_of_day"] = Variable((), np.array(local[0] % DAY / SECOND))
    return record
