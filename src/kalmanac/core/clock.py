"""Between the times of observations and model time."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.calendars import (
    GREGORIAN,
    MONTHS,
    SECONDS,
    time_after,
    time_between,
    to_dates,
    to_ticks,
)
from kalmanac.core.errors import InputError, Message
from kalmanac.core.records import Array, Record, Variable

_NEAR = 0.2  # of a month or a day


class Clock(NamedTuple):
    """Model time is 0 at the `origin`, and counts the `unit`s of a `calendar`.

    Mid-month stamps, and local days across a change of the clocks, stand for whole periods but are
    not evenly spaced. Such data have an `anchor`: a date that lies near a whole number of months
    after it (of days, if the unit is days or weeks) counts as exactly that number.
    """

    origin: Any
    unit: str
    calendar: str = GREGORIAN
    anchor: Any = None

    @classmethod
    def of(cls, record: Record) -> Self | None:
        """The clock of observations whose times are dates."""
        if "time" not in record or record["time"].data.dtype.kind != "M":
            return None
        if "time_origin" not in record:
            return cls(record["time"].data[0], "days")
        return cls(
            record["time_origin"].data[()],
            str(record["time_unit"].data),
            str(record["time_calendar"].data) if "time_calendar" in record else GREGORIAN,
            record["time_anchor"].data[()] if "time_anchor" in record else None,
        )

    def to_record(self) -> Record:
        return {
            f"time_{name}": Variable((), np.array(value))
            for name, value in self._asdict().items()
            if value is not None and (name != "calendar" or value != GREGORIAN)
        }

    def model_time(self, dates: NDArray[Any]) -> Array:
        origin, ticks = to_ticks(self.origin, self.calendar), to_ticks(dates, self.calendar)
        anchor = None if self.anchor is None else to_ticks(self.anchor, self.calendar)
        times = count_time(ticks, origin, self.unit, self.calendar, anchor)
        return np.where(np.isnat(dates), np.nan, times)

    def dates(self, times: Array) -> NDArray[Any]:
        start = self.origin
        if self.anchor is not None:
            start, times = self.anchor, times - self.model_time(np.array(self.anchor))
        ticks = time_after(to_ticks(start, self.calendar), times, self.unit, self.calendar)
        return to_dates(ticks, self.calendar)


def count_time(ticks: Any, origin: Any, unit: str, calendar: str, anchor: Any) -> Array:
    """Model time as a `Clock` counts it, for dates that are given as ticks."""
    times = time_between(origin, ticks, unit, calendar)
    if anchor is None:
        return times
    period, in_unit = (
        ("months", MONTHS[unit]) if unit in MONTHS else ("days", SECONDS[unit] / 86_400)
    )
    periods = time_between(anchor, ticks, period, calendar)
    return _whole_if_near(periods, in_unit, time_between(origin, anchor, unit, calendar), times)


def _whole_if_near(periods: Array, in_unit: float, start: Any, otherwise: Array) -> Array:
    whole = np.round(periods)
    return np.where(np.abs(periods - whole) <= _NEAR, start + whole / in_unit, otherwise)


def has_stamps(record: Record) -> bool:
    """Whether a record's times are something else than model time."""
    return Clock.of(record) is not None or "time_anchor" in record


def model_times(record: Record) -> Array:
    times = record["time"].data
    if clock := Clock.of(record):
        return clock.model_time(times)
    if "time_anchor" in record:  # decimal years, which are months rounded to a few digits
        anchor = record["time_anchor"].data
        return _whole_if_near(12 * (times - anchor), 12, anchor, times)
    return times


def row_name(record: Record, row: Any) -> Message:
    """As in 'row 3 (time 2020-01-04)'. Rows count from 0, in the order of time."""
    time = record["time"].data[row]
    stamp = np.datetime_as_string(time, unit="auto") if time.dtype.kind == "M" else f"{time:.15g}"
    return f"row {row} (time {stamp})"


def usual_spacing(times: Array) -> float | None:
    gaps = np.sort(np.diff(times))
    return float(gaps[(gaps.size - 1) // 2]) if gaps.size else None


def with_forecast_cycles(observed: Record, count: int, step: float) -> Record:
    """Add cycles without observations, at the most usual spacing; after a single one, at `step`.

    Error bars, operators and sites that differ from row to row are unknown there, and so NaN.
    """
    if count == 0:
        return observed
    time, clock = observed["time"], Clock.of(observed)
    if "inputs" in observed:
        raise InputError(
            f"row {time.data.size} would lie past the last inputs, which are in "
            f"{row_name(observed, time.data.size - 1)}. "
            "To forecast, add rows that have inputs and empty values",
            "forecast",
        )
    if clock and clock.unit in SECONDS:
        clock = clock._replace(origin=time.data[0])  # a far origin would cost microseconds
    times = clock.model_time(time.data) if clock else model_times(observed)
    later = times[-1] + (usual_spacing(times) or step) * np.arange(1.0, count + 1)
    by_row = "noise_variance", "operator", "observed_component"
    padded = {
        name: Variable(dims, np.concatenate([data, np.full((count, *data.shape[1:]), np.nan)]))
        for name, (dims, data) in observed.items()
        if name == "value" or (name in by_row and dims[:1] == ("time",))
    }
    stamps = np.append(time.data, clock.dates(later) if clock else later)
    return observed | padded | {"time": time._replace(data=stamps)}
