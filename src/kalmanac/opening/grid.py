"""Lay an experiment's runs out along the filters and the swept keys.

A key such as `filters.local.members` applies to one filter only. The others do not depend on it, so
their scores repeat along it. With several such keys the grid is far larger than the list of runs,
and so a large one is filled in only where it is read.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from kalmanac.core.limits import check_memory
from kalmanac.opening.swept_values import SpelledIndex, SweptValues

_FILLED_BYTES = 100e6


class RunGrid:
    def __init__(self, runs: dict[int, dict[str, Any]]) -> None:
        """`runs` are descriptions from skill.nc, by their row in it."""
        keys = dict.fromkeys(key for run in runs.values() for key in run["swept"])
        self.swept = {
            key: SweptValues(run["swept"][key] for run in runs.values() if key in run["swept"])
            for key in keys
        }
        # By filter, the row of each run. An axis has length 1 if its key does not apply.
        self.rows: dict[str, NDArray[np.intp]] = {}
        for row, run in runs.items():
            label, own = run["filter"], run["swept"]
            if label not in self.rows:
                shape = [self.swept[key].labels.size if key in own else 1 for key in keys]
                self.rows[label] = np.full(shape, -1)
            place = (self.swept[key].position(own[key]) if key in own else 0 for key in keys)
            self.rows[label][tuple(place)] = row
        assert all((rows >= 0).all() for rows in self.rows.values())  # every combination runs
        self.labels = {"filter": np.array(list(self.rows))}
        self.labels |= {key: values.labels for key, values in self.swept.items()}
        self.shape = tuple(labels.size for labels in self.labels.values())

    def rows_at(self, positions: list[NDArray[np.intp]]) -> NDArray[np.intp]:
        """The run at every combination of the positions along each dimension."""
        tables, found = list(self.rows.values()), np.empty(list(map(len, positions)), np.intp)
        for place, table in enumerate(tables[each] for each in positions[0]):
            own = (at if n > 1 else [0] for at, n in zip(positions[1:], table.shape, strict=True))
            found[place] = table[np.ix_(*own)]
        return found

    def spread(self, by_run: xr.Dataset) -> xr.Dataset:
        """The same variables, with this grid's dimensions in place of `run`."""
        variables = {}
        for name, each in by_run.data_vars.items():
            lazy = indexing.LazilyIndexedArray(_Spread(self, each.to_numpy()))
            variables[name] = xr.Variable((*self.labels, *each.dims[1:]), lazy, each.attrs)
        spread = xr.Dataset(variables, self.labels).assign_coords(by_run.coords)
        for key in (key for key, values in self.swept.items() if values.is_spelled):
            spread = spread.drop_indexes([key]).set_xindex([key], SpelledIndex)
        return spread.load() if spread.nbytes <= _FILLED_BYTES else spread


class _Spread(BackendArray):
    def __init__(self, grid: RunGrid, by_run: NDArray[Any]) -> None:
        self.grid, self.by_run = grid, by_run
        self.shape, self.dtype = (*grid.shape, *by_run.shape[1:]), by_run.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen = [np.arange(length)[each] for length, each in zip(self.shape, key, strict=True)]
        positions, count = list(map(np.atleast_1d, chosen)), len(self.grid.shape)
        check_memory(math.prod(map(len, positions)), "select fewer filters or swept values: ")
        inner = self.by_run[np.ix_(np.arange(len(self.by_run)), *positions[count:])]
        found: NDArray[Any] = inner[self.grid.rows_at(positions[:count])]
        return found.reshape([each.size for each in chosen if each.ndim])
