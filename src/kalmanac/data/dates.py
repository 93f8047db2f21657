"""Times as people write them: numbers, or dates in the usual spellings."""

import datetime as dt
import re
import warnings
from typing import Any, cast

import numpy as np
from dateutil import parser, tz
from numpy.typing import NDArray

from kalmanac.data.columns import Columns
from kalmanac.data.numbers import as_number, is_missing, plain_numbers

DATES = "datetime64[us]"
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day stand
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[T ,]+(.+))?")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_MONTH = re.compile(r"(\d{4})[-/](\d{1,2})|(\d{1,2})[-/](\d{4})")
_ISO = re.compile(r"(\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?)?\n)*+")


def read_times(found: Columns, decimal: str, date_order: str | None) -> NDArray[Any]:
    """Floats, or dates; those with a time zone become UTC."""
    cells = found.time
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        times = cells.astype(DATES)
    elif (times := plain_numbers(cells, decimal)) is None:
        times = (
            _iso_dates(cells) if as_number(cells[0], decimal) is None else _numbers(found, decimal)
        )
        if times is None:
            times = _spelled_dates(found, date_order)
    if not np.isfinite(times).all():
        raise found.error(
            int(np.argmin(np.isfinite(times))), found.time_name, "the time is missing"
        )
    return _compact_dates(times)


def _numbers(found: Columns, decimal: str) -> NDArray[Any]:
    numbers = [np.nan if is_missing(cell) else as_number(cell, decimal) for cell in found.time]
    if None in numbers:
        row = numbers.index(None)
        raise found.error(
            row, found.time_name, f"'{found.time[row]}' is not a number, as the first time is"
        )
    return np.array(numbers)


def _iso_dates(cells: Any) -> Any:
    """A column at once, if it holds nothing but plain ISO dates."""
    try:
        return np.array(cells, DATES) if _ISO.fullmatch("\n".join(cells) + "\n") else None
    except (TypeError, ValueError):
        return None


def _compact_dates(times: NDArray[Any]) -> NDArray[Any]:
    """Whole numbers such as 20200131 are dates, if every one of them is."""
    if (
        times.dtype.kind == "f"
        and times.min() > 1.7e7
        and times.max() < 2.2e7
        and not (times % 1).any()
    ):
        try:
            return np.array([dt.datetime.strptime(f"{t:.0f}", "%Y%m%d") for t in times], DATES)
        except ValueError:
            pass
    return times


def _spelled_dates(found: Columns, date_order: str | None) -> NDArray[Any]:
    readings, failures = {}, []
    for order in [date_order] if date_order else _ORDERS:
        dates: list[dt.datetime] = []
        try:
            dates.extend(_date(cell, order, told=bool(date_order)) for cell in found.time)
            readings[order] = dates
        except (ValueError, OverflowError, parser.UnknownTimezoneWarning):
            failures.append(len(dates))
    if not readings:
        row = max(failures)
        cause = (
            "the time is missing"
            if is_missing(found.time[row])
            else f"'{found.time[row]}' is not a number, nor a date like the others"
        )
        raise found.error(row, found.time_name, cause)
    dates, *others = readings.values()
    for other in others:
        if other != dates:
            row = next(
                row for row, pair in enumerate(zip(dates, other, strict=True)) if pair[0] != pair[1]
            )
            cause = f"'{found.time[row]}' could be {dates[row]:%d %B %Y} or {other[row]:%d %B %Y}"
            raise found.error(
                row, found.time_name, f"{cause}; set 'date_order' to {' or '.join(readings)}"
            )
    zoned = [date.tzinfo is not None for date in dates]
    if len(set(zoned)) > 1:
        raise found.error(
            zoned.index(not zoned[0]),
            found.time_name,
            "some times have a time zone and some do not",
        )
    return np.array([without_zone(date) for date in dates], DATES)


def without_zone(date: dt.datetime) -> dt.datetime:
    return date.astimezone(dt.UTC).replace(tzinfo=None) if date.tzinfo else date


def _date(cell: Any, order: str, told: bool) -> dt.datetime:
    if isinstance(cell, dt.date):
        return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    text = " ".join(str(cell).split())
    if month := _MONTH.fullmatch(text):
        return dt.datetime(int(month[1] or month[4]), int(month[2] or month[3]), 1)
    if numeric := _NUMERIC.fullmatch(text):
        parts = numeric[1], numeric[3], numeric[4]
        if len(parts[0]) == 4:
            order = "ymd"
        elif numeric[2] == "." and not told:
            order = "dmy"  # wherever dots are used
        year, month_number, day = (parts[place] for place in _ORDERS[order])
        century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
        date = dt.datetime(century + int(year), int(month_number), int(day))
        if clock := _CLOCK.fullmatch(numeric[5] or "0:00"):
            return date.replace(hour=int(clock[1]), minute=int(clock[2]), second=int(clock[3] or 0))
        return _by_dateutil(f"{date.date().isoformat()} {numeric[5]}")
    if not re.search(r"[A-Za-z]{3}|\d{8}T", text):
        raise ValueError(text)
    return _by_dateutil(text)


def _by_dateutil(text: str) -> dt.datetime:
    """It fills in what is absent; so two defaults must agree on the year and the month."""
    with warnings.catch_warnings(action="error"):
        first, second = (
            parser.parse(
                text, default=dt.datetime(2000 + n, n, 1), tzinfos={"UTC": tz.UTC, "GMT": tz.UTC}
            )
            for n in (1, 2)
        )
    if first != second:
        raise ValueError(text)
    return cast(dt.datetime, first)
