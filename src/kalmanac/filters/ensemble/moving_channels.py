"""Localisation where the channels move from row to row of the observations.

A channel lies at the component that it observes, or at those that its operator uses. So the tapers
are worked out afresh in each cycle, and written into the analysis's parameters in the form that it
has for a fixed network. Time and memory go with the number of tapers that are not zero.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from kalmanac.compiler.routines import Routine, apart, compiled, inlined
from kalmanac.compiler.views import matrix_at, pointer_at, vector_at
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.localisation import LocalFilter, row_of
from kalmanac.filters.ensemble.neighbourhoods import neighbourhoods, neighbours_of
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.observations.routines import Indices

_HEADER = 4


class MovingTapers(NamedTuple):
    """What the two functions below read, and how much room they need for what they write."""

    # The numbers of channels, of components and of tapers in a cycle at most; where the
    # neighbourhoods begin; the places of each cycle's channels, packed; and the neighbourhoods.
    parameters: Array
    later_pairs: int

    @classmethod
    def of(cls, method: LocalFilter, problem: Problem[Model]) -> Self:
        network, size = problem.observations.network, problem.model.dimension
        cycles, channels = problem.observations.value.shape
        if network.row_components is not None:
            owners, places = np.arange(cycles * channels), network.row_components[:cycles].ravel()
        else:
            assert network.row_operators is not None
            owners, places = np.nonzero(network.row_operators[:cycles].reshape(-1, size))
        is_seen = ~np.isnan(problem.observations.value.ravel()[owners])
        owners, places = owners[is_seen], places[is_seen]
        around, most = neighbourhoods(method, problem.model, places)
        counts = np.bincount(owners, minlength=cycles * channels)
        pairs = np.minimum(counts * most, size).reshape(cycles, channels).sum(axis=1).max(initial=0)
        starts = _HEADER + counts.size + 1 + np.append(0, counts.cumsum())
        header = channels, size, pairs, starts[-1]
        # Each taper at a component leads to a pair of channels for every channel that lies there.
        sharing = np.unique(owners // channels * size + places, return_counts=True)[1]
        later = min(pairs * sharing.max(initial=0), channels**2 // 2)
        return cls(np.concatenate([header, starts, places, around]), int(later))

    def routine(self, function: Callable[..., None]) -> Routine:
        """A PREPARE routine."""
        return Routine(function, self.parameters)

    def blank_by_component(self) -> Array:
        _, size, pairs = self.parameters[:3].astype(int)
        return np.zeros(2 + size + 2 * pairs)

    def blank_by_channel(self) -> Array:
        channels, _, pairs = self.parameters[:3].astype(int)
        return np.zeros(2 + 2 * (channels + pairs + self.later_pairs))


@compiled
def tapers_by_component(parameters: Array, cycle: int, present: Indices, tapers: Array) -> None:
    """For each component, the channels that correct it."""
    size, packed = int(parameters[1]), pointer_at(tapers, 1)
    # Unsigned, since a signed index is tested for being negative.
    scratch, ends = _scratch(size), np.zeros(size, np.uint64)
    for channel in present:
        near = _reach(parameters, cycle, channel, scratch)
        for k in range(len(near)):
            ends[np.uint32(near[k, 0])] += np.uint64(2)
    tapers[0], packed[0] = parameters[0], size + 1
    for component in range(size):
        packed[component + 1] = packed[component] + ends[component]
        ends[component] = packed[component]
    for channel in present:
        near = _reach(parameters, cycle, channel, scratch)
        for k in range(len(near)):
            row, taper = np.uint32(near[k, 0]), near[k, 1]
            end = np.int64(ends[row])
            packed[end], packed[end + 1], ends[row] = channel, taper, end + 2


@compiled
def tapers_by_channel(parameters: Array, cycle: int, present: Indices, tapers: Array) -> None:
    """For each channel the components that it corrects, and then for each the later channels."""
    channels, size, packed = int(parameters[0]), int(parameters[1]), tapers[1:]
    scratch, reaching = _scratch(max(size, channels)), np.empty(2 + size + 2 * int(parameters[2]))
    tapers[0], packed[0] = channels, 2 * channels + 1
    for channel in range(channels):
        _append(packed, channel, _reach(parameters, cycle, channel, scratch))
    tapers_by_component(parameters, cycle, present, reaching)
    for channel in range(channels):
        count = 0
        for place in _places(parameters, cycle, channel):
            count = _merge(row_of(reaching[1:], int(place)), channel + 1, scratch, count)
        _append(packed, channels + channel, _merged(scratch, count))


@inlined
def _scratch(size: int) -> Array:
    """One place's pairs; the merged pairs of several; and each column's strongest taper so far."""
    return np.zeros((3, size, 2))


@inlined
def _places(parameters: Array, cycle: int, channel: int) -> Array:
    """None in a gap."""
    at = _HEADER + cycle * int(parameters[0]) + channel
    return vector_at(parameters, int(parameters[at]), int(parameters[at + 1] - parameters[at]))


@apart
def _reach(parameters: Array, cycle: int, channel: int, scratch: Array) -> Array:
    """A channel's (component, taper) pairs, which last until the next call."""
    places, around, count = _places(parameters, cycle, channel), parameters[int(parameters[3]) :], 0
    if places.size == 1:
        return neighbours_of(around, int(places[0]), scratch[0])
    for place in places:
        count = _merge(neighbours_of(around, int(place), scratch[0]), 0, scratch, count)
    return _merged(scratch, count)


@apart
def _merge(pairs: Array, least: int, scratch: Array, count: int) -> int:
    """Add the pairs whose column is at least `least` to the `count` merged so far."""
    for k in range(len(pairs)):
        column = int(pairs[k, 0])
        if column >= least:
            if scratch[2, column, 0] == 0:
                scratch[1, count, 0] = column
                count += 1
            scratch[2, column, 0] = max(scratch[2, column, 0], pairs[k, 1])
    return count


@apart
def _merged(scratch: Array, count: int) -> Array:
    for k in range(count):
        column = int(scratch[1, k, 0])
        scratch[1, k, 1], scratch[2, column, 0] = scratch[2, column, 0], 0.0
    return matrix_at(scratch[1], 0, count, 2)


@inlined
def _append(packed: Array, row: int, pairs: Array) -> None:
    """Add a row as `pack` does; where it begins is already written."""
    copy_into(vector_at(packed, int(packed[row]), pairs.size), pairs)
    packed[row + 1] = packed[row] + pairs.size
