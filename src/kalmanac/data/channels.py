"""Arrange a table's rows by time and channel; in a long table, each row names its channel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.limits import check_limit
from kalmanac.core.records import Array
from kalmanac.data.columns import Column, Key, Table, plain_name


class Arranged(NamedTuple):
    rows: Any  # for each time in order, a row that has it
    values: Array  # (time, channel)
    names: list[str]
    labels: list[str]  # of a long table; any other has one, which is empty
    sources: Any  # (time, label): the table's row, or -1 where it has none
    rows_at: Any  # likewise, with the labels that are no channels


def arrange(table: Table, times: Any, values: Array) -> Arranged:
    """`values` are (row, column). A long table gives each label a channel for each column."""
    names = [column.name for column in table.values]
    _, rows, time_of_row = np.unique(times, return_index=True, return_inverse=True)
    if table.channel is None:
        _refuse_repeats(table, time_of_row)
        return Arranged(rows, values[rows], names, [""], rows[:, None], rows[:, None])
    labels, label_of_row = _labels(table.channel)
    place = f"{table.channel.rows.source}, column '{table.channel.name}': "
    check_limit("FILE_GB", 8e-9 * rows.size * len(labels) * len(names), place)
    _refuse_repeats(table, time_of_row * len(labels) + label_of_row)
    wide = np.full((rows.size, len(labels), len(names)), np.nan)
    wide[time_of_row, label_of_row] = values
    sources = np.full(wide.shape[:2], -1)
    sources[time_of_row, label_of_row] = np.arange(len(values))
    channels = [
        f"{label}_{name}" if len(names) > 1 else label for label in labels for name in names
    ]
    return Arranged(rows, wide.reshape(rows.size, -1), channels, labels, sources, sources)


def set_labels_aside(
    table: Table, arranged: Arranged, keys: Sequence[Key]
) -> tuple[Table, Arranged]:
    """A long table may hold an input, say, under a label of its own, which is then no channel.

    It becomes a column that has, in each row, that label's value at the row's time.
    """
    rows, labels, sources = table.values[0].rows, arranged.labels, arranged.sources
    beside, taken = dict(table.beside), set()
    for key in (key for key in keys if key not in table.beside):
        found = [i for i, label in enumerate(labels) if plain_name(label) == plain_name(key)]
        if len(found) != 1:
            hint = suggestion(key, [*labels, *table.unused, *(x.name for x in table.values)])
            raise InputError(f"{rows.source}: has no column or label '{key}'; {hint}")
        if len(table.values) > 1:
            raise InputError(f"{rows.source}: '{key}' is a label, so 'columns' should name one")
        cells: Any = np.empty(len(rows.places))
        cells[sources[sources >= 0]] = arranged.values[np.nonzero(sources >= 0)[0], found[0]]
        beside[key] = [Column(labels[found[0]], cells, rows)]
        taken.add(found[0])
    if not taken:
        return table, arranged
    if not (kept := [i for i in range(len(labels)) if i not in taken]):
        raise InputError(f"{rows.source}: needs a label of values beside {', '.join(labels)}")
    names = [labels[i] for i in kept]
    return replace(table, beside=beside), arranged._replace(
        values=arranged.values[:, kept], names=names, labels=names, sources=sources[:, kept]
    )


def _labels(column: Column) -> tuple[list[str], Any]:
    """In alphabetical order, so that the order of the rows does not decide that of the channels."""
    texts = [
        ""
        if cell is None or cell != cell
        else f"{cell:.15g}"
        if isinstance(cell, float)
        else str(cell).strip()
        for cell in np.asarray(column.cells, object).tolist()
    ]
    if "" in texts:
        raise column.error(texts.index(""), "the channel is missing")
    labels = sorted(set(texts), key=_natural_order)
    position = {label: index for index, label in enumerate(labels)}
    return labels, np.array([position[text] for text in texts])


def _natural_order(label: str) -> tuple[list[Any], str]:
    """Sensor 2 comes before sensor 10, and a depth of 0.25 before one of 0.5."""
    pieces = re.split(r"((?:^-)?\d+(?:\.\d+)?)", label.casefold())
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)], label


def _refuse_repeats(table: Table, slots: Any) -> None:
    order = np.argsort(slots, kind="stable")
    repeats = np.flatnonzero(np.diff(slots[order]) == 0)
    if not repeats.size:
        return
    first, second = order[repeats[0] : repeats[0] + 2]
    time = " ".join(column.text(second) for column in table.time)
    _, unit, places = table.time[0].rows
    cause = f"the time {time} is already on {unit} {places[first]}"
    if table.channel is not None:
        cause += f", for the same channel '{table.channel.text(second)}'"
    else:
        cause += (
            "; for several sensors, set 'channel_column' to the column that tells them apart, "
            "and for a time in several columns, list them all under 'time'"
        )
        cause += f" (not read: {', '.join(table.unused[:8])})" if table.unused else ""
    raise table.time[0].error(second, cause)
