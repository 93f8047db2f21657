"""Gather the chosen columns from the rows of a text file or a sheet."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kalmanac.core.errors import InputError
from kalmanac.data.columns import (
    Cells,
    Column,
    Rows,
    Selection,
    Table,
    is_time_name,
    likely_time,
    part_named,
    plain_name,
    position_of,
)
from kalmanac.data.headers import (
    MOST_UNIT_ROWS,
    Row,
    find_header,
    holds_something,
    looks_like_data,
    width_of,
)
from kalmanac.data.numbers import is_missing

MOST_TITLE_ROWS = 300


def gather_rows(
    rows: Iterable[Row], comments: Sequence[Row], source: str, unit: str, selection: Selection
) -> Table:
    """`comments` may grow as the rows are read."""
    rows = iter(rows)
    top = list(itertools.islice((row for row in rows if holds_something(row[1])), MOST_TITLE_ROWS))
    if not top:
        raise InputError(f"{source}: is empty")
    header, below = find_header(top, comments, selection.keys())
    header, early = header[: width_of(header)], top[below:]
    selection = selection.settled(header)

    channel = [] if selection.channel is None else [position_of(selection.channel, header, source)]
    asked = {position_of(key, header, source) for key in selection.columns or ()}
    beside = selection.beside_positions(header, source)
    # A trend's operator may name the times' own column.
    taken = {*asked, *channel, *(i for i in beside.values() if not is_time_name(header[i]))}
    free = [i for i in range(len(header)) if i not in taken]
    time = [position_of(key, header, source) for key in selection.time or ()]
    if selection.times is not None:
        time = likely_time(header, free)  # which are then no channels
    elif not time:
        time = _unnamed_time(header, [row for _, row in early], free, bool(asked), source)
    following = [i for i in free if len(time) == 1 and i == time[0] + 1]
    extra = [i for i in following if part_named(header[i]) == "zone"]
    values = selection.value_positions(header, [*time, *extra, *channel, *beside.values()], source)
    if selection.times is not None:
        time = extra = []
    del early[: _count_unit_rows(early, time, values)]

    chosen = [*time, *extra, *channel, *values, *beside.values()]
    found, cells = _cells_of(itertools.chain(early, rows), chosen, len(header), source, unit)
    columns = {
        i: Column(str(header[i] or "").strip() or str(i), each, found)
        for i, each in zip(chosen, cells, strict=True)
    }
    # Without a zone that changes, as gauges give it, the times would be an hour out.
    time += [i for i in extra if len(set(columns[i].cells)) > 1]
    return Table(
        [columns[i] for i in time] or [selection.given_times(found)],
        [
            Column(selection.value_name(index, header[i] or i), columns[i].cells, found)
            for index, i in enumerate(values)
        ],
        columns[channel[0]] if channel else None,
        [
            str(name).strip()
            for i, name in enumerate(header)
            if plain_name(name) and i not in columns
        ],
        beside={key: [columns[i]] for key, i in beside.items()},
    )


def _unnamed_time(
    header: Cells, early: list[Cells], free: list[int], are_asked: bool, source: str
) -> list[int]:
    """The times' columns where `time` is not given, from the header and the first rows."""

    def cells(position: int) -> list[str]:
        return [str(row[position]).strip() for row in early if position < len(row)]

    def repeats(position: int) -> bool:
        return len(set(cells(position))) < len(cells(position))

    likely = likely_time(header, free)
    if len(likely) > 1:  # a year's peak may come with its month, and yet the series is yearly
        return likely if len(early) < 3 or repeats(likely[0]) else likely[:1]
    named = {plain_name(header[i]): i for i in free}
    if {"date", "time"} <= named.keys() and likely[0] in (named["date"], named["time"]):
        date, time = named["date"], named["time"]
        is_clock = any(re.match(r"\d\d?:", cell) for cell in cells(time))
        if repeats(date) if likely == [date] and (are_asked or not is_clock) else is_clock:
            return [date, time]
    if likely:
        return likely
    first = next((i for i, name in enumerate(header) if plain_name(name)), 0)
    # pandas leaves its index unnamed, and R its row numbers.
    if (
        first
        and cells(0)
        and looks_like_data(cell := cells(0)[-1])
        and (len(header) == 2 or not cell.isdecimal())
    ):
        return [0]
    if first not in free:
        raise InputError(f"{source}: set 'time' to the column that holds the times")
    return [first]


def _count_unit_rows(early: list[Row], time: list[int], values: list[int]) -> int:
    """Rows of units or formats, which hold neither a time nor a value."""
    for count, (_, row) in enumerate(early[: MOST_UNIT_ROWS + 1]):
        times, cells = ([row[i] for i in part if i < len(row)] for part in (time, values))
        may_be_time = not time or any(re.search(r"\d", str(cell)) for cell in times)
        # A pure number has the unit 1.
        numbers = [
            c for c in cells if looks_like_data(c) and (may_be_time or str(c).strip() != "1")
        ]
        others = sum(looks_like_data(cell) and str(cell).strip() != "1" for cell in row)
        if numbers or any(map(looks_like_data, times)) or 2 * others >= len(row):
            return count
        if may_be_time and all(map(is_missing, cells)):
            return count
        if not time and not re.fullmatch(r"[(\[].*|\d+[sdn]", str(cells[0] if cells else "")):
            return count  # without a time, a unit cannot be told from a bad value
    return 0


def _cells_of(
    rows: Iterator[Row], chosen: list[int], width: int, source: str, unit: str
) -> tuple[Rows, list[list[Any]]]:
    places: list[int] = []
    cells: list[list[Any]] = [[] for _ in chosen]
    is_text = unit == "line"
    fewest, pairs = max(chosen) + 1, list(zip(cells, chosen, strict=True))
    for place, row in rows:
        # Most rows begin with a digit, which is the quickest test.
        if not ((is_text and row and "0" <= row[0] < ":") or holds_something(row)):
            continue
        if len(row) != width:
            if not is_text and len(row) < fewest:  # a sheet does not record empty cells
                row = [*row, *[None] * (fewest - len(row))]
            if len(row) < fewest or holds_something(row[width:]):
                cause = f"has {len(row)} cells, but the header names {width}"
                raise InputError(f"{source}, {unit} {place}: {cause}")
        places.append(place)
        for column, position in pairs:
            column.append(row[position])
    if not places:
        raise InputError(f"{source}: has no rows below its header")
    return Rows(source, unit, places), cells
