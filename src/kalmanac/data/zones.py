"""Times of day and time zones, as people write them."""

import datetime as dt
import re
import warnings
import zoneinfo
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalmanac.core.calendars import DAY, SECOND, Ticks, to_dates
from kalmanac.core.errors import Notice
from kalmanac.data.columns import Column
from kalmanac.data.instants import HOUR, MINUTE, Times

_NAMES_BY_HOURS = {
    -10: "HST", -9: "AKST HDT", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT",
    -5: "EST CDT", -4: "EDT", -3.5: "NST", -3: "ADT BRT ART", -2.5: "NDT", 0: "UTC UT GMT Z WET",
    1: "CET MEZ MET WEST BST WAT", 2: "CEST MESZ MEST EET SAST CAT", 3: "EEST MSK EAT IDT",
    5: "PKT", 5.75: "NPT", 7: "WIB ICT", 8: "AWST HKT SGT PHT", 9: "JST KST", 9.5: "ACST",
    10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
# Names that several zones have, and the other name in a column that tells which is meant.
_SHARED = {"IST": {"GMT": 1, "IDT": 2}, "AST": {"ADT": -4}}

_OFFSET = (
    r"(?:(?:UTC?|GMT) ?)?([-+\u2212])(?:(?<=[CT].) |(?<=[CT] .) )?"  # 'UTC + 3', but no bare '- 3'
    r"(\d\d?)(?::?([0-5]\d)(?::00)?|(\.\d+))?(?![\d:])"
)
_NOT_ZONES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun|on"
ZONE = rf"(?i:{_OFFSET}|[a-z]+/[a-z][\w/+-]*|(?!{_NOT_ZONES})[a-z]{{1,5}}\b)"
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?![\d:])"
    rf"(?: ?(?P<half>[AaPp])\.? ?[Mm]\b\.?)?(?: ?\(?(?P<zone>{ZONE})\)?"
    # A name after an offset only repeats it.
    r"(?:(?<=\d)(?: ?\(.*\)| ?\[.*\]| [A-Z]{3,5}$))?)?"
)
# Clock times without colons, as in 20200131T0930, '31.1.2020 9.30', 9h30 and 9pm.
_OTHER_CLOCKS = (
    re.compile(r"(?<=\d)T(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?(?![\d:])"),
    re.compile(r"(?:(?<=\d[-/.]\d\d)|(?<=[-/.]\d{4})) (\d\d)(\d\d)?(\d\d)?(?![\d:./h-])"),
    re.compile(r"(?<=\d) (\d\d?)\.(\d\d)(?:\.(\d\d))?(?![\d.])"),
    re.compile(r"\b(\d\d?)h(\d\d)?()\b"),
    re.compile(r"(?<![\d:])(\d\d?)()()(?= ?[AaPp]\.?[Mm]\b)"),
)
_LAST_NAME = re.compile(r"(?<=\d) ?(Z|[A-Z]{2,4}T|UTC)$")


def split_clock(text: str) -> tuple[str, int | None, str | None]:
    """What is left of a text, its time of day in ticks, and its time zone."""
    clock = _CLOCK.search(text) if ":" in text else None
    for pattern in () if clock else _OTHER_CLOCKS:
        if other := pattern.search(text):
            spelled = f" {other[1]}:{other[2] or '00'}:{other[3] or '00'}"
            text = text[: other.start()] + spelled + text[other.end() :]
            clock = _CLOCK.search(text)
            break
    if clock is None:
        name = _LAST_NAME.search(text)
        return (
            (text[: name.start()], None, name[1])
            if name and name[1] in _HOURS
            else (text, None, None)
        )
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12 and clock["half"] in "Aa":
            raise ValueError(text)
        hour = hour % 12 + 12 * (clock["half"] in "Pp")
    ticks = hour * HOUR + minute * MINUTE + round(second * SECOND)
    if minute > 59 or second >= 60 or ticks > DAY:  # 24:00 ends a day
        raise ValueError(text)
    before = re.sub(r"(?<=\d)T$|\bat $", "", text[: clock.start()])
    return f"{before} {text[clock.end() :]}".strip(" ,_-"), ticks, clock["zone"]


def offset_of(zone: str) -> int | None:
    """GMT+2 is two hours ahead of UTC, as everywhere but in POSIX's TZ variable."""
    offset = re.fullmatch(_OFFSET, zone, re.IGNORECASE)
    if offset is None:
        return round(HOUR * _HOURS[zone.upper()]) if zone.upper() in _HOURS else None
    ticks = round(HOUR * float(offset[2] + (offset[4] or ""))) + MINUTE * int(offset[3] or 0)
    return None if ticks > 14 * HOUR else ticks if offset[1] == "+" else -ticks


def zoned_dates(column: Column, local: Ticks, zones: Sequence[Any]) -> Times:
    """Local dates in UTC. A zone is its text, its offset in ticks, or None."""
    distinct = list(dict.fromkeys(zones))
    if distinct == [None]:
        return Times("dates", local)
    if None in distinct:
        row = next(row for row, zone in enumerate(zones) if (zone is None) != (zones[0] is None))
        raise column.error(row, "some times have a time zone and some do not")
    if distinct == ["CST"]:
        message = f"{column.rows.source}: CST is taken to be North America's, UTC-6, not China's"
        warnings.warn(message, Notice, stacklevel=2)
    known = {zone: _fixed_offset(zone, distinct) for zone in distinct}
    offsets = np.array([known[zone] or 0 for zone in zones])
    if None in known.values():
        for row, date in enumerate(to_dates(local).tolist()):
            if known[zones[row]] is None:
                offsets[row] = _offset_at(column, row, zones[row], date)
    return Times("dates", local - offsets, offsets=offsets)


def _fixed_offset(zone: Any, others: list[Any]) -> int | None:
    if not isinstance(zone, str):
        return int(zone)
    told = [hours for name, hours in _SHARED.get(zone, {}).items() if name in others]
    return HOUR * told[0] if told else offset_of(zone)


def _offset_at(column: Column, row: int, name: str, date: dt.datetime) -> int:
    """In a zone such as Europe/Berlin."""
    try:
        zone = zoneinfo.ZoneInfo(name if "/" in name else "")
    except (KeyError, ValueError, OSError):
        raise column.error(
            row,
            f"the time zone '{name}' is unknown, or several have that name; write its offset, "
            f"or take the times as they stand by a 'time_format' that ends in {name}",
        ) from None
    first, second = (zone.utcoffset(date.replace(fold=fold)) for fold in (0, 1))
    if first is None or first != second:
        cause = f"'{column.text(row)}' falls within a change of the clocks; write its offset"
        raise column.error(row, cause)
    return first // dt.timedelta(microseconds=1)
