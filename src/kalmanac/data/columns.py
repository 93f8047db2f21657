"""Measurements as they were found: columns of cells, and where each row came from."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from kalmanac.core.errors import InputError, suggestion

Cells = Sequence[Any]  # text, numbers, dates, or None
Key = str | int  # a column's name, or its position from 0

_TIME_NAMES = ("time", "date", "datetime", "timestamp", "year")
_OTHER_TIME_NAMES = ("date time", "date/time", "time stamp")
# The names that agencies and loggers give to the parts of a date.
_PARTS = {
    "year": ("year", "years", "yr", "yyyy", "yy", "jahr"),
    "quarter": ("quarter", "qtr", "q"),
    "month": ("month", "mon", "mo", "mm", "mn", "monat"),
    "week": ("week", "wk", "iso week"),
    "day of year": ("doy", "day of year", "dayofyear", "yday", "jday", "julian day", "ddd"),
    "day": ("day", "dd", "dy", "da", "tag"),
    "hour": ("hour", "hh", "hr", "hhmm"),
    "minute": ("minute", "min", "mi"),
    "second": ("second", "sec", "ss"),
    "zone": ("tz cd", "tz", "timezone", "time zone"),
}
_FOLLOWERS = {
    "year": ("month", "quarter", "day of year"),
    "month": ("day",),
    "day": ("hour",),
    "day of year": ("hour",),
    "hour": ("minute",),
    "minute": ("second",),
}


class Rows(NamedTuple):
    source: str  # as messages name it
    unit: str  # "line" or "row"
    places: Sequence[int]


@dataclass(frozen=True)
class Column:
    name: str
    cells: Cells
    rows: Rows
    # What a NetCDF file says of its times.
    units: str | None = None
    calendar: str | None = None
    bounds: Any = None
    variable: str | None = None  # the name of one that gives several columns

    def error(self, row: Any, cause: str) -> InputError:
        source, unit, places = self.rows
        return InputError(f"{source}, {unit} {places[row]}, column '{self.name}': {cause}")

    def text(self, row: Any) -> str:
        return " ".join(str(self.cells[row]).split())[:60]

    def refuse_where(self, faulty: Any, cause: str) -> None:
        """Refuse the first faulty row, with its cell in front of the cause."""
        if np.any(faulty):
            row = np.argmax(faulty)
            raise self.error(row, f"'{self.text(row)}' {cause}")


@dataclass(frozen=True)
class Table:
    time: list[Column]
    values: list[Column]
    channel: Column | None
    unused: Sequence[str] = ()  # the names of the other columns
    semicolons: bool = False
    # By the key that asked for them: the columns of error bars, an operator's entries and inputs.
    beside: dict[Key, list[Column]] = field(default_factory=dict)


@dataclass(frozen=True)
class Selection:
    """The columns that the user asked for. `times` are given in place of a column of them.

    A short list of whole numbers may be either, and is held as both until it is `settled`.
    """

    time: tuple[Key, ...] | None = None
    columns: tuple[Key, ...] | None = None
    channel: Key | None = None
    times: Any = None
    beside: tuple[Key, ...] = ()  # columns that are read too, and by default are no channels

    def keys(self) -> list[Key]:
        others = self.beside if self.channel is None else [self.channel]
        return [*(self.time or ()), *(self.columns or ()), *others]

    def settled(self, names: Sequence[Any], rows: int | None = None) -> Self:
        """They are times if there is one for each of the `rows`, or if they cannot be columns."""
        if self.time is None or self.times is None:
            return self
        are_columns = len(self.time) != rows and all(
            str(key) in map(str, names) or 0 <= int(key) < len(names) for key in self.time
        )
        return replace(self, times=None) if are_columns else replace(self, time=None)

    def value_positions(self, names: Sequence[Any], taken: Sequence[int], source: str) -> list[int]:
        """Those that were asked for, or else every named column that is not `taken`."""
        if self.columns:
            return [position_of(key, names, source) for key in self.columns]
        others = sorted({i for i, name in enumerate(names) if plain_name(name)} - {*taken})
        if not others:
            raise InputError(f"{source}: needs a column of values beside that of the times")
        return others

    def beside_positions(self, names: Sequence[Any], source: str) -> dict[Key, int]:
        """In a long table, a name that no column has is left to be sought among the labels."""
        known = {*map(plain_name, names)}
        return {
            key: position_of(key, names, source)
            for key in self.beside
            if self.channel is None or isinstance(key, int) or plain_name(key) in known
        }

    def value_name(self, index: int, found: Any) -> str:
        """A channel is named as it was asked for, or else as its column is."""
        key = self.columns[index] if self.columns else None
        return key if isinstance(key, str) else str(found).strip()

    def given_times(self, rows: Rows) -> Column:
        if np.ndim(self.times) != 1 or len(self.times) != len(rows.places):
            raise InputError(
                f"{rows.source}: needs a value for each of the {np.size(self.times)} times, "
                f"but has {len(rows.places)} rows"
            )
        return Column("time", self.times, rows)


def as_key(given: Any) -> Key:
    if isinstance(given, Integral) and not isinstance(given, bool):
        return int(given)
    if not isinstance(given, str | float):
        raise InputError(f"should be a column's name or its position from 0, not {given!r}")
    return str(given)


def plain_name(name: Any) -> str:
    """A name without its letter case, stray spaces and invisible marks."""
    text = unicodedata.normalize("NFKC", "" if name is None else str(name))
    return " ".join(re.sub("[\u200b\ufeff]", "", text).replace("_", " ").split()).casefold()


def position_of(key: Key, names: Sequence[Any], source: str) -> int:
    """A whole number is a position, unless a column has it for a name."""
    exact = [i for i, each in enumerate(names) if str(each).strip() == str(key)]
    found = exact or [i for i, each in enumerate(names) if plain_name(each) == plain_name(key)]
    if len(found) > 1:
        raise InputError(f"{source}: has {len(found)} columns named '{key}'")
    if found:
        return found[0]
    positions = f"positions from 0 to {len(names) - 1}"
    if isinstance(key, int):
        if not 0 <= key < len(names):
            raise InputError(f"{source}: has no column {key}, only {positions}")
        return key
    known = [str(each).strip() for each in names if plain_name(each)]
    if known == list(map(str, range(len(names)))):
        raise InputError(f"{source}: has no header that names a column '{key}'; give {positions}")
    raise InputError(f"{source}: has no column '{key}'; {suggestion(key, known)}")


def is_time_name(name: Any) -> bool:
    return plain_name(name) in (*_TIME_NAMES, *_OTHER_TIME_NAMES, *_PARTS["year"])


def part_named(name: Any, after: str | None = None) -> str | None:
    """Which part of a date a name stands for. After an hour, 'mm' and 'mn' are minutes."""
    part = next((part for part, names in _PARTS.items() if plain_name(name) in names), None)
    return "minute" if part == "month" and after == "hour" else part


def likely_time(names: Sequence[Any], free: Sequence[int]) -> list[int]:
    """Among the `free` positions, the time's column or the columns of a date's parts, if named."""
    first = next((i for i in free if plain_name(names[i]) in _TIME_NAMES), None)
    if first is not None and part_named(names[first]) != "year":
        return [first]
    year = next((i for i in free if part_named(names[i]) == "year"), None)
    group, part = [] if year is None else [year], "year"
    while group:
        # Parts stand side by side, from the year down or from the day up.
        beside = [i for i in (max(group) + 1, min(group) - 1, min(group) - 2) if i in free]
        following = [i for i in beside if part_named(names[i], part) in _FOLLOWERS.get(part, ())]
        # Q is a discharge, and mm is rain, more often than either is part of a date.
        abbreviated = plain_name(names[group[0]]) in ("yy", "yyyy")
        quantities = ("q",) if abbreviated or part != "year" else ("q", "mm")
        following = [i for i in following if plain_name(names[i]) not in quantities]
        if not following:
            break
        group.append(following[0])
        part = part_named(names[following[0]], part) or ""
    if first is not None or len(group) > 1:
        return group
    return [i for i in free if plain_name(names[i]) in _OTHER_TIME_NAMES][:1]
