"""What a column of times turns out to hold, and how dates are put together from their parts."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from kalmanac.core.calendars import DAY, GREGORIAN, SECOND, Ticks, month_start
from kalmanac.data.columns import Column

MINUTE, HOUR = 60 * SECOND, 3600 * SECOND


class TimeKeys(NamedTuple):
    """What the user said about the times."""

    format: str | None
    unit: str | None
    origin: Any  # a datetime
    date_order: str | None
    decimal: str


@dataclass(frozen=True)
class Times:
    """Numbers are model time as they stand. Elapsed times and dates are in ticks."""

    kind: Literal["numbers", "elapsed", "dates"]
    values: Any
    calendar: str = GREGORIAN
    offsets: Any = None  # of dates with a time zone, which are held in UTC: local time minus UTC
    in_months: bool = False  # of numbers: they are decimal years that stand for months


def dates_from(column: Column, years: Any, months: Any, days: Any) -> Ticks:
    """Whole numbers as dates, refusing those that the calendar lacks."""
    column.refuse_where(~are_dates(years, months, days), "is not a date of the calendar")
    return np.asarray(month_start(12 * (years - 1970) + months - 1) + DAY * (days - 1))


def are_dates(years: Any, months: Any, days: Any) -> Any:
    month = 12 * (years - 1970) + months - 1
    length = (month_start(month + 1) - month_start(month)) // DAY
    return (months >= 1) & (months <= 12) & (days >= 1) & (days <= length)


def in_order(values: Any) -> bool:
    """Oldest first or newest first."""
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def with_century(column: Column, years: Any, short: Any, keys: TimeKeys) -> Any:
    """The years, with those marked `short` moved together into the century where they belong.

    A fixed turning point, such as 1969, would tear a series that runs across it in two.
    """
    if not np.any(short):
        return years
    if not np.all(short):
        earliest = int(np.median(years[~short])) - 50
        return np.where(short, earliest + (years - earliest) % 100, years)
    first, origin = _first_short_year(years), keys.origin and keys.origin.year
    if first is None and origin:
        first = origin % 100
    if first is not None:
        run = first + (years - first) % 100
        # An origin tells the century only if it lies at the series, which 1970 need not.
        if origin and (origin - first + 10) % 100 <= np.ptp(run) + 20:
            return run + 100 * ((origin - first + 10) // 100)
        if run.max() >= 69:
            return 1900 + run
        if run.max() < 40 or keys.format:
            return 2000 + run
    raise column.error(
        np.argmax(years),
        f"the century of '{column.text(np.argmax(years))}' is not clear; "
        "set 'time_origin' to a date at the start of the series",
    )


def _first_short_year(years: Any) -> int | None:
    """The one after a pause of half a century, or else the one that the order of the rows shows."""
    present = np.unique(years)
    pauses = np.diff(present, prepend=present[-1] - 100)
    if pauses.max() > 50:
        return int(present[pauses.argmax()])
    for ordered in (years, years[::-1]):
        if (np.diff(ordered) % 100).sum() < 100:
            return int(ordered[0])
    return None


def tidied(ticks: Ticks, uncertainty: float) -> Ticks:
    """The whole days, hours or the like that these ticks are, if only rounding says otherwise.

    An hour is 0.041667 days in print, and no better in single precision.
    """
    for grid in (DAY, DAY // 2, HOUR, 10 * MINUTE, MINUTE, SECOND, 1000):
        whole = (ticks + grid // 2) // grid * grid
        if 4 * uncertainty < grid and np.abs(whole - ticks).max() <= uncertainty + 1:
            return np.asarray(whole)
    return ticks


def rounding_of(numbers: Any, printed: bool) -> float:
    """How far numbers may be from what they stand for: by their type, or by their last digit."""
    if numbers.dtype.kind != "f":
        return 0.0
    spacing = float(np.spacing(np.abs(numbers).max()))
    if spacing <= 1 and not (numbers % 1).any():
        return 0.0
    for digits in range(1, 12) if printed else ():
        if np.abs(np.round(numbers, digits) - numbers).max() <= spacing:
            return spacing + (0.5 * 10.0**-digits if digits > 2 else 0)  # 0.25 is meant exactly
    return spacing
