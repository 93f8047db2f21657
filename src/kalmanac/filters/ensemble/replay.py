"""Give other rows the update that a cycle's forecast is about to get, as a smoother must.

An update multiplies each row of anomalies by a matrix over the members, and shifts the row's mean.
The filter's own analysis is simply called again, with the same random draws. So every filter
smooths, with its localisation, and its own results keep their bits.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from kalmanac.compiler.routines import Bound, compiled
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.rotation import redraws, rotate
from kalmanac.filters.ensemble.routines import Forecast
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, dot
from kalmanac.numerics.pcg64 import WORDS, Words

# Of a row's squared length. Below it, what other rows leave unexplained is round-off.
_NEGLIGIBLE = 1e-14


class Replay(NamedTuple):
    stream: Words  # the random generator's own state, by which it is wound back
    rotates: bool
    takes_any_rows: bool  # if not, the analysis is given one state's rows at a time
    inflates_itself: bool


REPLAY = types.NamedTuple([WORDS, types.boolean, types.boolean, types.boolean], Replay)


@compiled
def repeat_update(
    replay: Replay,
    analysing: Bound,
    forecast: Forecast,
    shifts: Array,
    rows: Array,
    random: np.random.Generator,
) -> float:
    """Update the rows, and add to their shifts. The random stream is left where it was.

    Returns the factor by which the analysis itself has inflated the anomalies first.
    """
    if forecast.present.size == 0:
        return 1.0
    (size, members), stream = forecast.anomalies.shape, replay.stream
    position, count = (stream[0], stream[1]), len(rows) if replay.takes_any_rows else size
    for first in range(0, len(rows), count):
        stream[0], stream[1] = position
        part = slice(first, first + count)
        _analyse(analysing, forecast, shifts[part], rows[part], random)
    if replay.rotates:
        if redraws(size, members):
            stream[0], stream[1] = position
            before = _copy(forecast.anomalies)
            _analyse(analysing, forecast, np.zeros(size), before, random)
            after = _copy(before)
            rotate(after, random)
            turn_likewise(before, after, rows)
        else:
            rotate(rows, random)
    stream[0], stream[1] = position
    return math.sqrt(analysing[1][0]) if replay.inflates_itself else 1.0


@compiled
def _analyse(
    analysing: Bound, forecast: Forecast, shifts: Array, rows: Array, random: np.random.Generator
) -> None:
    analyse, settings, _ = analysing
    predicted, innovation = _copy(forecast.predicted), _copy(forecast.innovation)
    analyse(settings, shifts, rows, predicted, innovation, forecast.present, random)


@compiled
def _copy(matrix: Array) -> Array:
    copied = np.empty(matrix.shape)
    copy_into(copied, matrix)
    return copied


@compiled
def turn_likewise(before: Array, after: Array, rows: Array) -> None:
    """Multiply the rows by an orthogonal matrix that takes `before` to `after` (both overwritten).

    Each reflection puts one more direction of `before` in its place, and moves none of the
    earlier ones. Taking the longest first keeps that accurate when the rows are nearly dependent.
    """
    for i in range(len(before)):
        normalise(before[i])
        normalise(after[i])
    mirror, placed = np.empty(before.shape[1]), np.empty(before.shape[1])
    for _ in range(len(before)):
        pivot, longest = 0, _NEGLIGIBLE
        for i in range(len(before)):
            square = dot(before[i], before[i])
            if square > longest:
                pivot, longest = i, square
        if longest == _NEGLIGIBLE:
            break
        copy_into(mirror, before[pivot])
        copy_into(placed, after[pivot])
        normalise(mirror)
        normalise(placed)
        add_scaled(mirror, -1.0, placed)
        normalise(mirror)
        take_off(rows, 2.0, mirror)
        take_off(before, 2.0, mirror)
        take_off(before, 1.0, placed)
        take_off(after, 1.0, placed)


@compiled
def normalise(row: Array) -> None:
    """To unit length, unless it is zero."""
    length = math.sqrt(dot(row, row))
    for member in range(row.size if length > 0 else 0):
        row[member] /= length


@compiled
def take_off(rows: Array, times: float, direction: Array) -> None:
    """Subtract each row's part along a unit vector: once to project, and twice to reflect."""
    for i in range(len(rows)):
        add_scaled(rows[i], -times * dot(rows[i], direction), direction)
