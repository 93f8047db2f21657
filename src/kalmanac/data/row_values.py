"""Each row's error bars, components, operator and inputs, arranged by time as the values are."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kalmanac.core.errors import InputError, Message, Notice, suggestion, under
from kalmanac.core.limits import check_limit
from kalmanac.core.records import Array
from kalmanac.data.channels import Arranged
from kalmanac.data.columns import Column, Key, Table, plain_name
from kalmanac.data.objects import as_cells
from kalmanac.data.row_settings import Entry, InColumn, RowSettings

_TRUTH = {"true": "1", "false": "0"}
_GIVEN: Message = "as given"


class RowValues(NamedTuple):
    variances: Array | None  # (time, channel); NaN only beside a gap
    operators: Array | None  # (time, channel, component), likewise
    components: Any  # (time, channel), or None; -1 only beside a gap
    inputs: Array | None  # (time, input)
    angles: tuple[int, ...]
    # Constant settings of the same shapes, with which the rest of the network is made and checked.
    stand_ins: dict[str, Any]
    summary: Message


class _Numbers(NamedTuple):
    """An entry in each of the source's rows. A constant has no column."""

    values: Any
    column: Column | None = None
    name: str = ""


def read_row_values(
    settings: RowSettings, table: Table, arranged: Arranged, read: Callable[[Column], Array]
) -> RowValues:
    """`read` turns a column's cells into numbers, as for the channels."""
    source = _Source(table, arranged, read)
    variances = operators = components = inputs = None
    stand_ins: dict[str, Any] = {"angles": None}
    used: dict[Message, Sequence[str]] = {}
    if entries := settings.noise or _noise_by_row(settings.undecided_noise, table, arranged):
        with under(settings.noise_key):
            noise = source.numbers(entries, settings.noise_key)
            variances = source.error_bars(noise)
        variances **= 2 if settings.noise_key == "standard_deviation" else 1
        stand_ins[settings.noise_key] = 1.0
        used[settings.noise_key.replace("_", " ")] = _names(noise)
    if operator := settings.operator or _operator_by_row(settings.undecided_operator, arranged):
        with under("operator"):
            rows = source.operator_rows(operator)
            operators = source.operators(rows)
        stand_ins["operator"] = np.zeros((len(rows), len(rows[0])))
        used["operator"] = _names([entry for row in rows for entry in row])
    if settings.components:
        with under("components"):
            places = source.numbers(settings.components, "components")
            components = source.components(places)
        stand_ins["components"] = [0] * components.shape[1]
        used["components"] = _names(places)
    if settings.inputs:
        with under("inputs"):
            each = source.numbers(settings.inputs, "inputs")
            inputs = np.column_stack([source.one_for_each_time(entry) for entry in each])
        used["inputs"] = _names(each)
    with under("angles"):
        angles = _angles(settings.angles, table, arranged)
    used["angles"] = [arranged.names[channel] for channel in angles]
    summary = "".join(f"; {what} ({listed(names)})" for what, names in used.items() if names)
    return RowValues(variances, operators, components, inputs, angles, stand_ins, summary)


def listed(names: Sequence[str]) -> Message:
    return ", ".join(names if len(names) < 7 else [*names[:4], "...", names[-1]])


def _names(entries: list[_Numbers]) -> list[str]:
    return list(dict.fromkeys(entry.name for entry in entries if entry.name))


def _noise_by_row(numbers: Any, table: Table, arranged: Arranged) -> tuple[Entry, ...]:
    """Numbers that do not fit the channels, if there is one for each row."""
    if numbers is None or len(numbers) in (len(table.values), len(arranged.names)):
        return ()
    # With several channels, a plain list is more likely to be theirs, with a miscount.
    is_clear = len(table.values) == 1 or not isinstance(numbers, list | tuple)
    fits = len(numbers) == len(table.values[0].rows.places)
    return (as_cells(numbers),) if fits and is_clear else ()


def _operator_by_row(matrix: Any, arranged: Arranged) -> tuple[tuple[Entry, ...], ...]:
    """A single channel's operator may be a regression's design matrix (row, component)."""
    if matrix is None or len(arranged.names) > 1 or not 1 < len(matrix) == len(arranged.rows):
        return ()
    return (tuple(as_cells(matrix).T),)


class _Source:
    def __init__(self, table: Table, arranged: Arranged, read: Callable[[Column], Array]) -> None:
        self.table, self.arranged, self.read = table, arranged, read
        self.rows = table.values[0].rows
        self.already_read: dict[Key, list[_Numbers]] = {}

    def numbers(self, entries: Sequence[Entry], key: str) -> list[_Numbers]:
        """A variable with further dimensions gives an entry for each place in them."""
        found = []
        for entry in entries:
            if isinstance(entry, InColumn):
                if entry.key not in self.already_read:
                    columns = self.table.beside[entry.key]
                    self.already_read[entry.key] = [self._of(each, each.name) for each in columns]
                found += self.already_read[entry.key]
            elif isinstance(entry, float):
                found.append(_Numbers(entry))
            elif len(entry) != len(self.rows.places):
                raise InputError(
                    f"has {len(entry)} rows, but {self.rows.source} has {len(self.rows.places)}"
                )
            else:
                found.append(self._of(Column(key, entry, self.rows), _GIVEN))
        return found

    def _of(self, column: Column, name: str) -> _Numbers:
        """True and false are 1 and 0, as for a pump that is on or off."""
        if getattr(column.cells, "dtype", None) == np.bool_:
            column = replace(column, cells=np.asarray(column.cells, float))  # type: ignore[arg-type]
        elif any(str(cell).strip().casefold() in _TRUTH for cell in column.cells[:100]):
            cells = [_TRUTH.get(str(cell).strip().casefold(), cell) for cell in column.cells]
            column = replace(column, cells=cells)
        return _Numbers(self.read(column), column, name)

    def error_bars(self, entries: list[_Numbers]) -> Array:
        for entry in entries:
            if entry.column is None and entry.values < 0:
                raise InputError(f"cannot be negative, but this is {entry.values:g}")
        entries = self._for_each_channel(entries * len(self.table.values) ** (len(entries) == 1))
        bars = np.column_stack(
            [self._beside(i, entry, "the error bar") for i, entry in enumerate(entries)]
        )
        negative = bars < 0
        for time, channel in np.argwhere(negative & ~np.isnan(self.arranged.values))[:1]:
            cause = f"an error bar cannot be negative, but this is {bars[time, channel]:g}"
            raise entries[channel].column.error(self._rows_of(channel)[time], cause)
        bars[negative] = np.nan
        return bars

    def components(self, entries: list[_Numbers]) -> Any:
        entries = self._for_each_channel(entries)
        places = np.column_stack(
            [self._beside(i, entry, "the component") for i, entry in enumerate(entries)]
        )
        is_sound = (places >= 0) & (places % 1 == 0) & (places < 2**53)
        for time, channel in np.argwhere(~is_sound & ~np.isnan(self.arranged.values))[:1]:
            cause = f"a component is a whole number from 0 up, not {places[time, channel]:g}"
            if (column := entries[channel].column) is None:
                raise InputError(cause)
            raise column.error(self._rows_of(channel)[time], cause)
        return np.where(is_sound, places, -1).astype(np.int64)

    def operator_rows(self, operator: Sequence[Sequence[Entry]]) -> list[list[_Numbers]]:
        rows = [self.numbers(row, "operator") for row in operator]
        channels, width = len(self.table.values), len(rows[0])
        if len(operator) == len(operator[0]) == 1 and width % channels == 0:
            # One variable (time, channel, component) holds the whole matrix.
            width //= channels
            rows = [rows[0][i * width : (i + 1) * width] for i in range(channels)]
        if not width or any(len(row) != width for row in rows):
            raise InputError("should be a matrix (a list of rows of equal length)")
        return rows

    def operators(self, rows: list[list[_Numbers]]) -> Array:
        rows = self._for_each_channel(rows)
        shape = (*self.arranged.values.shape, len(rows[0]))
        check_limit("FILE_GB", 8e-9 * np.prod(shape, dtype=float))
        operators = np.empty(shape)
        for i, row in enumerate(rows):
            for j, entry in enumerate(row):
                operators[:, i, j] = self._beside(i, entry, "the operator's entry")
        return operators

    def one_for_each_time(self, entry: _Numbers) -> Array:
        """In a long table, an input may stand in just one of a time's rows, or in all alike."""
        sources = self.arranged.rows_at
        taken = _take(entry, sources)
        first = np.argmax(~np.isnan(taken), axis=1)
        values: Array = taken[np.arange(len(taken)), first]
        if entry.column is None:
            return values
        if np.isnan(values).any():
            raise entry.column.error(
                self.arranged.rows[np.isnan(values)].min(),
                "the input is missing; every row needs one, since it holds until the next row",
            )
        for time, label in np.argwhere(np.abs(taken - values[:, None]) > 0)[:1]:
            other = f"{self.rows.unit} {self.rows.places[sources[time, first[time]]]}"
            raise entry.column.error(
                sources[time, label],
                f"the input is {taken[time, label]:g}, but {values[time]:g} on {other}, "
                "which has the same time",
            )
        return values

    def _for_each_channel(self, items: list[Any]) -> list[Any]:
        """What describes the columns of one label of a long table holds for each label."""
        names = self.arranged.names
        if len(items) not in (len(self.table.values), len(names)):
            raise InputError(
                f"describes {len(items)} channel(s), but the data has {len(names)} "
                f"({listed(names)}); list the channels under 'columns'"
            )
        return items * (len(names) // len(items))

    def _rows_of(self, channel: int) -> Any:
        return self.arranged.sources[:, channel // len(self.table.values)]

    def _beside(self, channel: int, entry: _Numbers, what: Message) -> Array:
        """The entry at each time, from the rows that hold this channel's values."""
        rows = self._rows_of(channel)
        taken = _take(entry, rows)
        lacking = np.isnan(taken) & ~np.isnan(self.arranged.values[:, channel])
        if entry.column and lacking.any():
            cause = f"{what} is missing, but '{self.arranged.names[channel]}' has a value"
            raise entry.column.error(rows[lacking].min(), cause)
        return taken


def _take(entry: _Numbers, rows: Any) -> Array:
    if entry.column is None:
        return np.full(rows.shape, entry.values)
    return np.where(rows < 0, np.nan, entry.values[rows])


def _angles(keys: Sequence[Key], table: Table, arranged: Arranged) -> tuple[int, ...]:
    angles = sorted({channel for key in keys for channel in _channels_of(key, table, arranged)})
    for channel in angles:
        if (largest := np.nanmax(np.abs(arranged.values[:, channel]), initial=0)) > 20:
            message = (
                f"{table.values[0].rows.source}: the angle '{arranged.names[channel]}' reaches "
                f"{largest:g}; angles are read in radians, so convert any that are in degrees"
            )
            warnings.warn(message, Notice, stacklevel=2)
    return tuple(angles)


def _channels_of(key: Key, table: Table, arranged: Arranged) -> list[int]:
    """A channel answers to its name, and to that of its column, its variable or its label."""
    names, count = arranged.names, len(table.values)

    def words(channel: int) -> tuple[Any, ...]:
        column = table.values[channel % count]
        return names[channel], column.name, column.variable, arranged.labels[channel // count]

    named = [i for i, name in enumerate(names) if name == str(key)] or [
        i for i in range(len(names)) if plain_name(key) in filter(None, map(plain_name, words(i)))
    ]
    if isinstance(key, int) and 0 <= key < len(names):
        if named not in ([], [key]):
            raise InputError(
                f"{key} is one channel's name and another's position; "
                f"write the name in quotes: '{key}' or '{names[key]}'"
            )
        return [key]
    if named:
        return named
    if isinstance(key, int):
        raise InputError(f"there is no channel {key}: they count from 0 to {len(names) - 1}")
    raise InputError(f"there is no channel '{key}'; {suggestion(key, names)}")
