"""Localisation where each row of the observations has its own operator.

A channel lies at the components that its operator uses, which may then change from row to row.
So the tapers are worked out afresh in each cycle, from a table of every component's neighbours,
and written into the analysis's parameters in the form that it has for a fixed network.
"""

from collections.abc import Callable

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.localisation import LocalFilter, pack, row_of
from kalmanac.models.base import Model
from kalmanac.observations.routines import Indices


def blank_tapers(*shapes: tuple[int, int]) -> Array:
    """Parameters with space for the number of channels and for packed matrices of these shapes."""
    return np.zeros(2 + sum(rows * (1 + 2 * columns) for rows, columns in shapes))


def taper_routine(
    function: Callable[..., None], method: LocalFilter, problem: Problem[Model]
) -> Routine:
    """A PREPARE routine from one of the two functions below."""
    model, operators = problem.model, problem.observations.network.row_operators
    assert operators is not None
    table = pack([method.reach_from(model, place) for place in range(model.dimension)])
    sizes = table.size, *operators.shape[1:]
    return Routine(function, np.concatenate([sizes, table, operators.ravel()]))


@compiled
def tapers_by_component(parameters: Array, cycle: int, present: Indices, tapers: Array) -> None:
    """For each component, the channels that correct it."""
    reach, _ = _reach(parameters, cycle, present)
    channels, size = reach.shape
    tapers[0], tapers[1] = channels, size + 1
    for component in range(size):
        _pack_row(tapers[1:], component, reach[:, component])


@compiled
def tapers_by_channel(parameters: Array, cycle: int, present: Indices, tapers: Array) -> None:
    """For each channel the components that it corrects, and then for each the later channels."""
    reach, operator = _reach(parameters, cycle, present)
    channels, size = reach.shape
    tapers[0], tapers[1] = channels, 2 * channels + 1
    for channel in range(channels):
        _pack_row(tapers[1:], channel, reach[channel])
    for channel in range(channels):
        later = np.zeros(channels)
        for place in range(size):
            if abs(operator[channel * size + place]) > 0:
                for other in range(channel + 1, channels):
                    later[other] = max(later[other], reach[other, place])
        _pack_row(tapers[1:], channels + channel, later)


@compiled
def _reach(parameters: Array, cycle: int, present: Indices) -> tuple[Array, Array]:
    """The taper (channel, component) of one cycle, and its flattened operator."""
    channels, size = int(parameters[1]), int(parameters[2])
    neighbours = parameters[3:]
    operator = neighbours[int(parameters[0]) + cycle * channels * size :]
    reach = np.zeros((channels, size))
    for channel in present:
        for place in range(size):
            if operator[channel * size + place] != 0:
                near = row_of(neighbours, place)
                for k in range(len(near)):
                    component = int(near[k, 0])
                    reach[channel, component] = max(reach[channel, component], near[k, 1])
    return reach, operator


@compiled
def _pack_row(packed: Array, row: int, weights: Array) -> None:
    """Append a row as `pack` does; where it begins is already written."""
    end = int(packed[row])
    for column in range(weights.size):
        if weights[column] > 0:
            packed[end], packed[end + 1] = column, weights[column]
            end += 2
    packed[row + 1] = end
