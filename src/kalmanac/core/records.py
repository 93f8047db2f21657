"""Named arrays with named dimensions: what the stages hand to each other.

A record is what `xarray.Dataset` takes as its argument. The stages use it in a dataset's place
because building a dataset takes longer than filtering a thousand cycles.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Variable(NamedTuple):
    dims: tuple[str, ...]
    data: NDArray[Any]


Record = dict[str, Variable]


def contiguous(data: NDArray[Any]) -> Array:
    """An array in the form that compiled code takes; a copy only where it is not so already."""
    return np.require(data, np.float64, ["C", "W"])


def coordinate(name: str, values: NDArray[Any] | int) -> Record:
    """A coordinate with the given values, or counting from 0 up to the given length."""
    return {name: Variable((name,), np.arange(values) if isinstance(values, int) else values)}


def stack_replicates(records: Iterable[Record], count: int) -> Record:
    """Join `count` records along a new first dimension; they share their coordinates.

    Where only some records have a variable, the others get NaN, no date or empty text.
    """
    stacked = coordinate("replicate", count)
    for replicate, record in enumerate(records):
        for name, (dims, data) in record.items():
            if dims == (name,):
                stacked[name] = Variable(dims, data)
                continue
            if count == 1:
                stacked[name] = Variable(("replicate", *dims), data[None])
                continue
            if name not in stacked:
                blank = np.zeros((count, *data.shape), data.dtype)
                if data.dtype.kind in "fM":
                    blank.fill(np.nan if data.dtype.kind == "f" else np.datetime64("NaT"))
                stacked[name] = Variable(("replicate", *dims), blank)
            elif data.dtype.kind == "U" and data.itemsize > stacked[name].data.itemsize:
                stacked[name] = stacked[name]._replace(data=stacked[name].data.astype(data.dtype))
            stacked[name].data[replicate] = data
    return stacked


def pick_replicate(record: Record, replicate: int) -> Record:
    """Undo `stack_replicates` for one replicate."""
    return {
        name: Variable(dims[1:], data[replicate, ...])
        if dims[:1] == ("replicate",)
        else Variable(dims, data)
        for name, (dims, data) in record.items()
        if name != "replicate"
    }
