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
    filled = (row for row in rows if holds_something(row[1]))
    top = list(itertools.islice(filled, MOST_TITLE_ROWS))
    if not top:
        raise InputError(f"{source}: is empty")
    header, below = find_header(top, comments, selection.keys())
    header, early = header[: width_of(header)], top[below:]
    selection = selection.settled(header)

    channel = [] if selection.channel is None else [position_of(selection.channel, header, source)]
    time = _time_positions(header, early, selection, channel, source)
    extra = _completing_position(header, time, selection, channel, source)
    values = selection.value_positions(header, [*time, *extra, *channel], source)
    if selection.times is not None:
        time = extra = []
    del early[: _count_unit_rows(early, time, values)]

    chosen = [*time, *extra, *channel, *values]
    found, cells = _cells_of(itertools.chain(early, filled), chosen, len(header), source, unit)
    columns = {
        i: Column(str(header[i] or "").strip() or str(i), each, found)
        for i, each in zip(chosen, cells, strict=True)
    }
    time += [i for i in extra if _completes(columns[time[0]], columns[i], selection)]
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
            if plain_name(name) and i not in chosen
        ],
    )


def _free_positions(
    header: Cells, selection: Selection, taken: list[int], source: str
) -> list[int]:
    asked = [position_of(key, header, source) for key in selection.columns or ()]
    return [i for i in range(len(header)) if i not in {*asked, *taken}]


def _time_positions(
    header: Cells, early: list[Row], selection: Selection, channel: list[int], source: str
) -> list[int]:
    if selection.time:
        return [position_of(key, header, source) for key in selection.time]
    free = _free_positions(header, selection, channel, source)
    if (likely := likely_time(header, free)) or selection.times is not None:
        return likely
    named = [i for i, name in enumerate(header) if plain_name(name) and i not in channel]
    if early and not plain_name(header[0]) and plain_name(first := early[-1][1][0]):
        # pandas leaves its index unnamed, and R its row numbers.
        if len(named) == 1 or not str(first).strip().isdecimal():
            return [0]
    if not named or named[0] not in free:
        raise InputError(f"{source}: set 'time' to the column that holds the times")
    return named[:1]


def _completing_position(
    header: Cells, time: list[int], selection: Selection, channel: list[int], source: str
) -> list[int]:
    """A column of zones beside the times, or one of clock times beside the dates."""
    if len(time) != 1:
        return []
    pair = {"date", "time"} if selection.time is None else None
    return [
        i
        for i in _free_positions(header, selection, [*time, *channel], source)
        if abs(i - time[0]) == 1
        and (part_named(header[i]) == "zone" or {plain_name(header[j]) for j in (i, *time)} == pair)
    ][:1]


def _completes(time: Column, other: Column, selection: Selection) -> bool:
    """Whether the times would be wrong without the other column."""
    if part_named(other.name) == "zone":
        return len(set(other.cells)) > 1
    return plain_name(other.name) == "date" or len(set(time.cells)) < len(time.cells)


def _count_unit_rows(early: list[Row], time: list[int], values: list[int]) -> int:
    """Rows of units or formats, which hold neither a time nor a value."""
    for count, (_, row) in enumerate(early[: MOST_UNIT_ROWS + 1]):
        times, cells = ([row[i] for i in part if i < len(row)] for part in (time, values))
        may_be_time = not time or any(re.search(r"\d", str(cell)) for cell in times)
        # A pure number has the unit 1.
        numbers = [
            c for c in cells if looks_like_data(c) and (may_be_time or str(c).strip() != "1")
        ]
        if numbers or any(map(looks_like_data, times)):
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
    fewest, pairs = max(chosen) + 1, list(zip(cells, chosen, strict=True))
    for place, row in rows:
        if len(row) != width:
            if unit == "row" and len(row) < fewest:  # a sheet does not record empty cells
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
