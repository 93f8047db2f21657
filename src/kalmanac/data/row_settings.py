"""The settings that may have a value for each row: error bars, components, an operator, inputs.

Each is taken apart into entries. An entry is one number for all rows, a column of the source, or
an array with a number for each of the source's rows, in the source's own order.
"""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np

from kalmanac.core.errors import InputError, under
from kalmanac.data.columns import Key, as_key
from kalmanac.data.objects import as_cells

NOISE_KEYS = ("variance", "standard_deviation")
KEYS = (*NOISE_KEYS, "components", "operator", "inputs", "angles")


class InColumn(NamedTuple):
    key: Key


Entry = Any  # a float, an InColumn, or an array


@dataclass(frozen=True)
class RowSettings:
    noise_key: str = "variance"
    noise: tuple[Entry, ...] = ()  # one entry for all channels, or one for each
    operator: tuple[tuple[Entry, ...], ...] = ()
    components: tuple[Entry, ...] = ()
    inputs: tuple[Entry, ...] = ()
    angles: tuple[Key, ...] = ()
    # Numbers that may be for the channels or for the rows. Their counts tell.
    undecided_noise: Any = None
    undecided_operator: Any = None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From the keys of `observations`. What is the same in every row is left out."""
        found: dict[str, Any] = {}
        if all(settings.get(key) is not None for key in NOISE_KEYS):
            raise InputError("cannot be given together with 'variance'", "standard_deviation")
        for key in KEYS:
            if (given := settings.get(key)) is None:
                continue
            with under(key):
                if key == "inputs":
                    found[key] = _inputs(given)
                elif key == "angles":
                    found[key] = tuple(map(as_key, _listed(given)))
                elif key == "components":
                    found[key] = _entries(given) if varies_by_row(key, given) else ()
                elif key == "operator" and varies_by_row(key, given):
                    found[key] = _operator(given)
                elif key == "operator":
                    is_matrix = _is_array(given) and _rank(given) == 2
                    found["undecided_operator"] = given if is_matrix else None
                elif varies_by_row(key, given):
                    found |= {"noise_key": key, "noise": _entries(given)}
                elif _rank(given) == 1:
                    found |= {"noise_key": key, "undecided_noise": given}
        return cls(**found)

    def columns(self) -> tuple[Key, ...]:
        of_operator = (entry for row in self.operator for entry in row)
        entries = (*self.noise, *self.components, *self.inputs, *of_operator)
        return tuple(dict.fromkeys(entry.key for entry in entries if isinstance(entry, InColumn)))


def varies_by_row(key: str, given: Any) -> bool:
    """Whether a setting names a column, or has rows of its own."""
    if key == "components":  # where plain text is a component's name
        return any(isinstance(each, Mapping) for each in _listed(given)) or _rank(given) > 1
    return _names_a_column(given) or _rank(given) > (2 if key == "operator" else 1)


def by_row(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of an experiment's `observations` that the reader of its file has to know."""
    for key in KEYS:
        if holds_truth_value(settings.get(key)):
            raise InputError("holds true or false; put quotes around a name like on or NO", key)
    return {
        key: settings[key]
        for key in KEYS
        if settings.get(key) is not None
        and (key in ("inputs", "angles") or varies_by_row(key, settings[key]))
    }


def holds_truth_value(given: Any) -> bool:
    """YAML reads some names of columns as one, which would then pass for a 1 or a 0."""
    is_list = isinstance(given, list | tuple)
    return any(map(holds_truth_value, given)) if is_list else isinstance(given, bool)


def _is_array(given: Any) -> bool:
    return hasattr(given, "__array__") and np.ndim(given) > 0


def _holds_names(given: Any) -> bool:
    """An array or an index of text, as opposed to a column of a table."""
    if not _is_array(given) or hasattr(given, "iloc") or hasattr(given, "dims"):
        return False
    return all(isinstance(each, str) for each in np.asarray(given).flat)


def _listed(given: Any) -> list[Any]:
    if _is_array(given):
        return list(np.asarray(given).tolist())
    return list(given) if isinstance(given, list | tuple | range) else [given]


def _rank(given: Any) -> int:
    if isinstance(given, list | tuple):
        # The numbers of a long list are all alike, but any entry of a short one may be an array.
        return 1 + max(map(_rank, given[:1000]), default=0)
    return int(np.ndim(given)) if _is_array(given) else 0


def _names_a_column(given: Any) -> bool:
    if isinstance(given, list | tuple) or _holds_names(given):
        return any(map(_names_a_column, _listed(given)))
    return isinstance(given, Mapping) or (isinstance(given, str) and _number(given) is None)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _entry(given: Any) -> Entry:
    if isinstance(given, Mapping) and set(given) == {"column"}:
        return InColumn(as_key(given["column"]))
    if isinstance(given, str) and _number(given) is None:
        return InColumn(given)
    if _rank(given) == 1:
        return as_cells(given)
    if isinstance(given, str | Real) and not isinstance(given, bool) and np.isfinite(float(given)):
        return float(given)
    raise InputError(
        "should hold finite numbers, columns' names, or positions such as {column: 2}, "
        f"not {reprlib.repr(given)}"
    )


def _entries(given: Any) -> tuple[Entry, ...]:
    """Of a list of entries, or of a table (row, entry)."""
    is_list = isinstance(given, list | tuple)
    if (is_list and all(isinstance(row, list | tuple) for row in given)) or (
        _is_array(given) and not _holds_names(given)
    ):
        table = _table(given, ranks=(1, 2))
        return tuple(table.reshape(len(table), -1).T)
    return tuple(map(_entry, _listed(given)))


def _table(given: Any, ranks: tuple[int, ...]) -> Any:
    if "time" in getattr(given, "dims", ()):
        given = given.transpose("time", ...)
    try:
        table = as_cells(given)
    except ValueError:  # rows of different lengths
        table = np.empty(0)
    if table.ndim not in ranks or table.size == 0:
        raise InputError(
            f"should name columns, or be an array of {ranks[-1]} dimensions with the rows first, "
            f"not {reprlib.repr(given)}"
        )
    return table


def _operator(given: Any) -> tuple[tuple[Entry, ...], ...]:
    if isinstance(given, str | Mapping):
        return ((_entry(given),),)
    rows = [] if _is_array(given) and not _holds_names(given) else _listed(given)
    if any(isinstance(row, str | Real | Mapping) for row in rows):
        raise InputError("should be a matrix with a row for each channel, such as [[1, x]]")
    has_arrays = any(isinstance(row, list | tuple) and any(map(_is_array, row)) for row in rows)
    if has_arrays or _names_a_column(given):
        return tuple(tuple(map(_entry, _listed(row))) for row in rows)
    return tuple(map(tuple, np.moveaxis(_table(given, ranks=(3,)), 0, -1)))


def _inputs(given: Any) -> tuple[Entry, ...]:
    """Names and whole numbers are columns, unless the numbers repeat: then they are the inputs."""
    if _is_array(given) and not _holds_names(given):
        return _entries(given)
    listed = _listed(given)
    if not listed:
        return ()
    if all(isinstance(each, Real) for each in listed):
        are_whole = all(isinstance(x, Integral) and not isinstance(x, bool) for x in listed)
        if not (are_whole and min(listed) >= 0 and len(set(listed)) == len(listed)):
            return (as_cells(listed),)
    elif all(isinstance(each, list | tuple) for each in listed):
        return _entries(listed)
    return tuple(
        InColumn(as_key(each)) if isinstance(each, str | Integral) else _entry(each)
        for each in listed
    )
