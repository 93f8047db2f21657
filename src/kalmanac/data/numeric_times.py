"""What a column of numbers means as times: model time, or dates such as 202001 and 2020.0417."""

import re
import warnings
from typing import Any

import numpy as np

from kalmanac.core.calendars import DAY, MONTHS, SECOND, month_start
from kalmanac.core.errors import Notice
from kalmanac.core.records import Array
from kalmanac.data.columns import Column, plain_name
from kalmanac.data.instants import (
    HOUR,
    MINUTE,
    TimeKeys,
    Times,
    are_dates,
    dates_from,
    rounding_of,
    tidied,
)
from kalmanac.data.time_formats import patterned_times

_BY_ORDER = {"dmy": "%d%m%Y", "mdy": "%m%d%Y", "ymd": "%Y%m%d"}


def numeric_times(column: Column, numbers: Array, keys: TimeKeys) -> Times:
    """Numbers are model time, unless their digits, the column's name or the keys say otherwise."""
    if not (numbers % 1).any() and numbers.min() > 0:
        if keys.date_order and 1e4 < numbers.min() <= numbers.max() < 1e8:
            pattern = _BY_ORDER[keys.date_order]
            if numbers.max() < 1e6:
                return patterned_times(column, pattern.replace("Y", "y"), keys)
            if keys.date_order != "ymd" and not _compact(numbers.astype(np.int64), 8)[1].all():
                return patterned_times(column, pattern, keys)
        if numbers.max() < 1e14 and (
            dates := _compact_dates(column, numbers.astype(np.int64), keys)
        ):
            return dates
    if keys.date_order:
        message = f"{column.rows.source}: the times are numbers, so 'date_order' does not apply"
        warnings.warn(message, Notice, stacklevel=2)
    if 1000 <= numbers.min() <= numbers.max() < 3000:
        return _year_like(column, numbers, keys)
    _refuse_counts_from_an_epoch(column, numbers, keys)
    return Times("numbers", numbers)


def decimal_years(column: Column, years: Array) -> Times:
    column.refuse_where(np.abs(years) > 9999, "is not a year")
    months, middle = _months_of(years)
    if months is not None:
        first, following = month_start(months), month_start(months + 1)
        return Times("dates", (first + following) // 2 if middle else first)
    whole = np.floor(years).astype(np.int64)
    first, following = (month_start(12 * (whole + n - 1970)) for n in (0, 1))
    ticks = first + np.round((years - whole) * (following - first)).astype(np.int64)
    return Times("dates", tidied(ticks, 366 * DAY * rounding_of(years, printed=True)))


def _months_of(years: Array, slack: float = 0.13) -> tuple[Any, bool]:
    """The months whose starts, or whose middles, these years are; None if they are neither.

    The slack is in months. Some agencies count twelfths of a year, and some count its days.
    """
    for middle in (False, True):
        exact = 12 * (years - 1970) - 0.5 * middle
        months = np.round(exact).astype(np.int64)
        if (
            np.abs(exact - months).max() <= slack
            and np.unique(months).size == np.unique(years).size
        ):
            return months, middle
    return None, False


def _says_date(column: Column) -> bool:
    return bool(re.search(r"year|\byr|yy|date|datum|stamp|month|period", plain_name(column.name)))


def _year_like(column: Column, years: Array, keys: TimeKeys) -> Times:
    whole, hundredths = not (years % 1).any(), np.round(100 * (years % 1), 6)
    if np.isin(hundredths, range(1, 13)).all() and np.ptp(years) > 0.5 and np.ptp(hundredths) > 9:
        _refuse_doubt(column, "be a year and a month", "'%Y.%m'")
    name = plain_name(column.name)
    named = bool(
        re.search(r"year|\byr|yyyy", name) or (re.search("date|decimal", name) and not whole)
    )
    # Without a hint, only twelfths to three decimals or more are no accident.
    slack = 0.13 if named or keys.unit in MONTHS else 0.007
    in_months = bool((years * 8 % 1).any()) and _months_of(years, slack)[0] is not None
    if keys.unit in (None, "years") and keys.origin is None:
        return Times("numbers", years, in_months=in_months and np.unique(years).size > 2)
    if named and keys.unit is None:
        raise column.error(0, "holds years, so 'time_origin' needs a 'time_unit', such as years")
    if named or keys.unit == "years" or (in_months and keys.unit in MONTHS):
        return decimal_years(column, years)
    doubtful = keys.unit in MONTHS or (keys.unit in ("days", "weeks") and not whole)
    if doubtful and 1800 <= years.min() <= years.max() <= 2200:
        _refuse_doubt(column, "be a year", "'decimal year'")
    return Times("numbers", years)


def _compact(numbers: Any, digits: int) -> tuple[list[Any], Any]:
    """The parts of YYYYMM and so on up to YYYYMMDDhhmmss, and which rows are dates."""
    padded = numbers * 10 ** (14 - digits) + (10**6 if digits == 6 else 0)
    year, (month, day, hour, minute, second) = (
        padded // 10**10,
        (padded // 100**n % 100 for n in (4, 3, 2, 1, 0)),
    )
    clock = hour * HOUR + minute * MINUTE + second * SECOND
    valid = are_dates(year, month, day) & (clock <= DAY) & (minute < 60) & (second < 60)
    # Ten digits that begin below 1900 are more likely to be seconds since 1970.
    return [year, month, day, clock], valid & (year >= (1900 if digits == 10 else 1600)) & (
        year < 2400
    )


def _compact_dates(column: Column, numbers: Any, keys: TimeKeys) -> Times | None:
    digits = len(str(numbers.max()))
    hinted = _says_date(column) or keys.unit in MONTHS
    if digits <= 6 and keys.unit in ("seconds", "minutes", "hours") and not hinted:
        return None
    if digits in (5, 6):
        _refuse_short_years(column, numbers, keys)
    if digits in (7, 8):
        _refuse_other_patterns(column, numbers, digits)
    if digits not in (6, 8, 10, 12, 14) or len(str(numbers.min())) != digits:
        return None
    (year, month, day, clock), valid = _compact(numbers, digits)
    if not valid.all():
        if valid.mean() > (0.5 if hinted else 0.9):
            cause = "is not a date, as the others are; correct it, or set 'time_format' to 'number'"
            column.refuse_where(~valid, cause)
        return None
    if digits == 6 and np.ptp(year) == 0 and keys.unit is None and keys.origin is None:
        return None  # within one year, months are one apart as numbers too
    if digits == 10 and keys.unit == "seconds" and np.ptp(numbers) < 100 and not hinted:
        return None
    return Times("dates", dates_from(column, year, month, day) + clock)


def _refuse_short_years(column: Column, numbers: Any, keys: TimeKeys) -> None:
    """200131 is 31 January 2020, and 200112 either December 2001 or 12 January 2020."""
    if not are_dates(2000 + numbers // 10**4, numbers // 100 % 100, numbers % 100).all():
        return
    if _compact(numbers, 6)[1].all():
        if keys.unit in (None, *MONTHS) or np.ptp(numbers // 100):
            return
        patterns = "'%Y%m' or '%y%m%d'"
    elif _says_date(column) or (np.ptp(numbers // 100) and np.unique(numbers % 100).size > 2):
        patterns = "'%y%m%d'"
    else:
        return
    _refuse_doubt(column, "be a date", patterns)


def _refuse_other_patterns(column: Column, numbers: Any, digits: int) -> None:
    """Days of the year, as in 2020366, and dates that end in their year, as in 31012020."""
    year, day = np.divmod(numbers, 1000)
    by_day = (year >= 1800) & (year < 2200) & (day >= 1) & (day <= 366)
    first, second, last = numbers // 10**6, numbers // 10**4 % 100, numbers % 10**4
    year_last = (are_dates(last, first, second) | are_dates(last, second, first)) & (
        abs(last - 2000) < 200
    )
    if by_day.all() and np.ptp(year) and (_says_date(column) or day.max() >= 365):
        patterns = "'%Y%j'"
    elif (
        year_last.all()
        and not _compact(numbers, 8)[1].all()
        and (_says_date(column) or np.ptp(first))
    ):
        patterns = "'%d%m%Y' or '%m%d%Y'"
    else:
        return
    _refuse_doubt(column, "be a date", patterns)


def _refuse_counts_from_an_epoch(column: Column, numbers: Array, keys: TimeKeys) -> None:
    """Serial numbers count days and Unix times seconds, whatever the model's unit and origin."""
    low, high, origin = numbers.min(), numbers.max(), keys.origin and keys.origin.year
    if low > 1e4 and high < 8e4 and _look_serial(column, numbers, keys):
        units, fits = "days since 1899-12-30", keys.unit in (None, "days") and (origin or 0) < 1905
    elif low > 3e8 and high < 4e9:
        units = "seconds since 1970-01-01"
        fits = (keys.unit is None and not origin) or (
            keys.unit == "seconds" and (origin or 0) < 1971
        )
    elif low > 3e11 and high < 4e12:
        units, fits = "milliseconds since 1970-01-01", keys.unit is None and not origin
    else:
        return
    if fits and not origin and low < 8e4 and "date" in plain_name(column.name):
        message = f"the times are taken as numbers; for dates, set 'time_format' to '{units}'"
        warnings.warn(f"{column.rows.source}: {message}", Notice, stacklevel=2)
    if not fits:
        _refuse_doubt(column, "count from a fixed date", f"'{units}'")


def _look_serial(column: Column, numbers: Array, keys: TimeKeys) -> bool:
    if re.search("date|datum|serial", plain_name(column.name)):
        return True
    if keys.unit in MONTHS and numbers.min() > 2.5e4:  # months since the year 0 lie below
        return True
    # Long decimals that are whole minutes of a day are no accident.
    minutes = 1440 * numbers
    whole_minutes = np.abs(minutes - np.round(minutes)).max() < 0.08
    return bool(whole_minutes and (np.round(1000 * numbers, 6) % 1).any())


def _refuse_doubt(column: Column, doubt: str, formats: str) -> None:
    raise column.error(
        0,
        f"'{column.text(0)}' may {doubt}; set 'time_format' to {formats}, "
        "or to 'number' if it is model time",
    )
