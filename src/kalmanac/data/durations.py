"""Elapsed times, as stopwatches, loggers and pandas write them."""

import datetime as dt
import re
from typing import Any

import numpy as np

from kalmanac.core.calendars import DAY, SECOND, check_reach
from kalmanac.data.columns import Column
from kalmanac.data.instants import HOUR, MINUTE, Times, in_order

_SPELLINGS = {
    0.001: "ns nanosecond",
    1: "us \u00b5s \u03bcs microsecond",
    1000: "ms msec millisecond",
    SECOND: "s sec second",
    MINUTE: "min minute",
    HOUR: "h hr hour",
    DAY: "d day",
    7 * DAY: "w week",
}
_TICKS = {name: ticks for ticks, names in _SPELLINGS.items() for name in names.split()}
_NUMBER = r"\d+(?:[.,]\d+)?"
_CLOCK = re.compile(
    r"(?:(-?\d+) ?(?:days?|d),? ?)?([-+]?)(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
)
_AMOUNT = re.compile(rf"({_NUMBER}) ?([^\W\d]+),? ?")
_ISO = re.compile(rf"P(?:({_NUMBER})D)?(?:T(?:({_NUMBER})H)?(?:({_NUMBER})M)?(?:({_NUMBER})S)?)?")
_MINUTES_AND_SECONDS = re.compile(r"(\d+):([0-5]\d[.,]\d+)")


def ticks_in(unit: str) -> float | None:
    """The length of a unit such as 'min' or 'seconds'."""
    unit = unit.strip().lower()
    return _TICKS.get(unit) or _TICKS.get(unit.removesuffix("s"))


def ticks_of(cell: Any) -> float | None:
    """An elapsed time, or None. Two fields, as in 12:30, are taken for hours and minutes."""
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell, None) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(microseconds=1)
    text = " ".join(str(cell).split())
    if clock := _CLOCK.fullmatch(text):
        within = _sum(clock.group(3, 4, 5), (HOUR, MINUTE, SECOND))
        return DAY * int(clock[1] or 0) + (-within if clock[2] == "-" else within)
    if lap := _MINUTES_AND_SECONDS.fullmatch(text):
        return _sum(lap.groups(), (MINUTE, SECOND))
    if (iso := _ISO.fullmatch(text)) and any(iso.groups()):
        return _sum(iso.groups(), (DAY, HOUR, MINUTE, SECOND))
    amounts = _AMOUNT.findall(unsigned := text.removeprefix("-"))
    # Alone, m could be months.
    units = [MINUTE if unit == "m" and len(amounts) > 1 else ticks_in(unit) for _, unit in amounts]
    if not amounts or None in units or _AMOUNT.sub("", unsigned):
        return None
    return _sum([number for number, _ in amounts], units) * (1 if text == unsigned else -1)


def _sum(numbers: Any, units: Any) -> float:
    pairs = zip(numbers, units, strict=True)
    return float(sum(float(number.replace(",", ".")) * unit for number, unit in pairs if number))


def elapsed_times(column: Column) -> Times:
    ticks = [ticks_of(cell) for cell in column.cells]
    column.refuse_where([each is None for each in ticks], "is not an elapsed time, as the first is")
    texts = [cell.strip() for cell in column.cells if isinstance(cell, str)]
    if texts and all(re.fullmatch(r"\d+:\d\d", text) for text in texts):
        cause = "could be hours or minutes; set 'time_format' to '%H:%M' or '%M:%S'"
        raise column.error(0, f"'{column.text(0)}' {cause}")
    check_reach(ticks, 1e-6)
    elapsed = np.round(np.array(ticks, float)).astype(np.int64)
    if all(
        isinstance(cell, dt.time) or re.fullmatch(r"[\d:., ]+", str(cell)) for cell in column.cells
    ):
        refuse_passing_midnight(column, elapsed)
    return Times("elapsed", elapsed)


def refuse_passing_midnight(column: Column, ticks: Any, period: int = DAY) -> None:
    """Sorting times of day would put those after midnight first."""
    if ticks.max() < period and not in_order(ticks) and np.abs(np.diff(ticks)).max() > period / 2:
        row = np.abs(np.diff(ticks)).argmax() + 1
        raise column.error(
            row,
            f"'{column.text(row)}' follows '{column.text(row - 1)}', so the clock may have started "
            "again; list the column of dates under 'time' too, or put the rows in order",
        )
