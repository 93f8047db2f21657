"""Localisation: an observation's influence tapers to zero with distance."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kalmanac.compiler.routines import inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.core.settings import Positive
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.models.base import Model
from kalmanac.models.capabilities.local import Local
from kalmanac.observations.network import Network

# For each row of a sparse matrix, its columns and their weights.
Rows = Sequence[tuple[NDArray[np.int64], Array]]


class LocalFilter(EnsembleFilter):
    """The base of the ensemble filters in which an observation corrects only what lies near it.

    Parameters
    ----------
    half_width : float
        Of Gaspari and Cohn's (1999) taper, which falls to zero at twice this distance. It is in
        the model's units of distance, usually grid points. Without it, nothing is localised.

    Notes
    -----
    A channel that mixes components lies at all of them. If each row of the observations has its
    own operator, the channel moves with it.
    """

    half_width: Positive | None = None

    @property
    def is_localised(self) -> bool:
        return self.half_width is not None

    @property
    def takes_any_rows(self) -> bool:
        return False

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if self.half_width and network.function:
            raise InputError(
                "needs to know where each channel lies, which a function hides", "half_width"
            )
        if self.half_width and (reason := model.lacks(Local)):
            cause = f"needs a model that {Local.ability}, and {model.name} {reason}"
            raise InputError(cause, "half_width")

    def reach_of_channels(self, model: Model, network: Network) -> Rows:
        """For each channel, the components that it corrects and the taper at each."""
        if self.half_width is None:
            return [(np.arange(model.dimension), np.ones(model.dimension))] * network.channels
        return [
            strongest([self.reach_from(model, int(place)) for place in places])
            for places in channel_places(network)
        ]

    def reach_from(self, model: Model, place: int) -> tuple[NDArray[np.int64], Array]:
        """The components near one of them, and the taper at each."""
        assert isinstance(model, Local)
        assert self.half_width is not None
        near, distances = model.neighbours(place, 2 * self.half_width)
        return near, gaspari_cohn(distances / self.half_width)

    def mean_taper(self, model: Model) -> float | None:
        if self.half_width is None:
            return None
        size = model.dimension
        # A hundred places, which the golden ratio spreads evenly over a grid of any width.
        places = np.unique(np.arange(100) * (5**0.5 - 1) / 2 % 1 * size // 1).astype(int)
        return float(np.mean([self.reach_from(model, int(at))[1].sum() for at in places])) / size

    def tapers_move(self, network: Network) -> bool:
        """Whether the channels change their places from one row of observations to the next."""
        return self.half_width is not None and network.operator_varies


def gaspari_cohn(r: Array) -> Array:
    """Gaspari and Cohn (1999), eq. 4.10, at distances in half-widths: 1 at 0, and 0 from 2 on."""
    inner = 1 + r**2 * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    outer = np.maximum(2 - r, 0) ** 4 * (r**2 + 2 * r - 1 / 2) / (12 * np.maximum(r, 1))
    return np.where(r <= 1, inner, outer)


def channel_places(network: Network) -> list[NDArray[np.int64]]:
    if network.selects_components:
        return list(network.operator.astype(np.int64)[:, None])
    return [np.flatnonzero(row) for row in network.operator]


def strongest(rows: Rows) -> tuple[NDArray[np.int64], Array]:
    """The largest weight that any of the rows gives each column, where that is not zero."""
    columns = np.concatenate([np.empty(0, np.int64), *(row[0] for row in rows)])
    weights = np.concatenate([np.empty(0), *(row[1] for row in rows)])
    if len(rows) > 1:
        order = np.argsort(-weights, kind="stable")
        columns, first = np.unique(columns[order], return_index=True)
        weights = weights[order][first]
    return columns[weights > 0], weights[weights > 0]


def transpose(rows: Rows, columns: int) -> Rows:
    owners = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
    places, weights = (np.concatenate(part) for part in zip(*rows, strict=True))
    order = np.argsort(places, kind="stable")
    cuts = np.searchsorted(places[order], np.arange(1, columns))
    return list(zip(np.split(owners[order], cuts), np.split(weights[order], cuts), strict=True))


def pack(rows: Rows) -> Array:
    """Rows as parameters for `row_of`: where each begins, then its (column, weight) pairs."""
    starts = len(rows) + 1 + 2 * np.cumsum([0, *(len(row[0]) for row in rows)])
    places, weights = (np.concatenate(part) for part in zip(*rows, strict=True))
    return np.append(starts, np.column_stack([places, weights]))


@inlined
def row_of(packed: Array, row: int) -> Array:
    """One row's (column, weight) pairs."""
    start = int(packed[row])
    return matrix_at(packed, start, (int(packed[row + 1]) - start) // 2, 2)


@inlined
def rows_of_channels(present: NDArray[np.int64], channels: int) -> NDArray[np.int64]:
    """Each channel's position among the present ones, or -1 in a gap."""
    rows = np.full(channels, -1)
    for row in range(present.size):
        rows[present[row]] = row
    return rows
