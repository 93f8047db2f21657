"""The LETKF's fast path for large states: four neighbouring components in one vector register.

The series is that of `letkf_batched.py`. Neighbours see nearly the same channels, so a group goes
through the union of theirs, with a taper for each lane. Its four matrices then stay in the
processor's nearest cache while the series is summed. Both products work on tiles of five rows by
two columns, whose sums fit the registers, and so members are padded with zeros to a multiple of 5.
"""

import math

import numpy as np

from kalmanac.compiler.lanes import LANES, Lanes, lanes_at, zero_lanes
from kalmanac.compiler.routines import apart, compiled, inlined
from kalmanac.compiler.views import on_stack, pointer_at
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.letkf_batched import series_for
from kalmanac.filters.ensemble.localisation import row_of
from kalmanac.observations.routines import Indices

_TILE = 5
_MOST_TERMS = 1000  # very precise observations need more, and are left to LAPACK
_TOLERANCE = 1e-12


def padded_channels(predicted: Array, innovation: Array) -> Array:
    """For each channel its innovation, then its anomalies, and zeros to fill the tiles."""
    channels, members = predicted.shape
    table = np.zeros((channels, 2 + _TILE * math.ceil(members / _TILE)))
    table[:, :1], table[:, 1 : 1 + members] = innovation, predicted
    return table


@compiled
def transform_groups(
    first: int, last: int, tapers: Array, rows: Indices, table: Array, mean: Array, anomalies: Array
) -> Indices:
    """Analyse these groups of components. Returns the components that did not suit this path."""
    (channels, width), (size, members) = table.shape, anomalies.shape
    padded = width - 2
    slots, near = np.full(channels, -1), np.empty(channels, np.int64)
    weights, matrix = np.empty((channels, LANES)), np.zeros((width, padded, LANES))
    vectors = np.empty((3, 2, padded, LANES))  # the sum of the series, and its last two terms
    undone, failures = np.empty(LANES * (last - first), np.int64), 0
    for start in range(LANES * first, LANES * last, LANES):
        lanes = min(LANES, size - start)
        count = _unite(tapers, rows, start, lanes, slots, near, weights)
        if count == 0:
            continue
        _tapered_products(table, near[:count], weights, matrix)
        vectors.fill(0.0)
        for i in range(members):
            for lane in range(lanes):
                vectors[0, 0, i, lane] = anomalies[start + lane, i]
                vectors[0, 1, i, lane] = matrix[0, i, lane]
        is_done = _apply_inverse_root(matrix[1:], vectors)
        for lane in range(lanes):
            if not is_done:
                undone[failures] = start + lane
                failures += 1
                continue
            shift = 0.0
            for i in range(members):
                anomalies[start + lane, i] = vectors[0, 0, i, lane]
                shift += vectors[0, 0, i, lane] * vectors[0, 1, i, lane]
            mean[start + lane] += shift
    return undone[:failures]


@apart
def _unite(
    tapers: Array,
    rows: Indices,
    start: int,
    lanes: int,
    slots: Indices,
    near: Indices,
    weights: Array,
) -> int:
    """List the rows that any of the lanes sees, with each lane's taper, and count them."""
    count = 0
    for lane in range(lanes):
        pairs = row_of(tapers, start + lane)
        for k in range(len(pairs)):
            row = rows[int(pairs[k, 0])]
            if row < 0:
                continue
            if slots[row] < 0:
                slots[row], near[count] = count, row
                lanes_at(weights, count)[0] = zero_lanes()
                count += 1
            weights[slots[row], lane] = pairs[k, 1]
    for k in range(count):
        slots[near[k]] = -1
    return count


@inlined
def _clear(tile: Array) -> Lanes:
    sums = lanes_at(tile, 0)
    for i in range(2 * _TILE):
        sums[i] = zero_lanes()
    return sums


@apart
def _tapered_products(table: Array, near: Indices, weights: Array, matrix: Array) -> None:
    """Row 0 of the matrix gets Yᵀ d, and the following rows the upper triangle of Yᵀ Y."""
    width, tapers, tile = table.shape[1], lanes_at(weights, 0), on_stack(10, LANES)
    for top in range(0, width - 2, _TILE):
        for left in range(0, top + _TILE + 1, 2):
            sums = _clear(tile)
            for k in range(near.size):
                channel = pointer_at(table, near[k] * width)
                one, other = tapers[k] * channel[left], tapers[k] * channel[left + 1]
                for i in range(_TILE):
                    sums[i] += one * channel[1 + top + i]
                    sums[_TILE + i] += other * channel[1 + top + i]
            results = lanes_at(matrix, left * (width - 2) + top)
            for i in range(_TILE):
                results[i], results[width - 2 + i] = sums[i], sums[_TILE + i]


@apart
def _apply_inverse_root(matrix: Array, vectors: Array) -> bool:
    """vectors[0] ← (I + matrix)^(-1/2) vectors[0], unless that would take too many terms."""
    size, entries, tile = matrix.shape[1], lanes_at(matrix, 0), on_stack(10, LANES)
    t, terms = series_for(_largest_sum_of_squares(matrix), _TOLERANCE)
    if not terms < _MOST_TERMS:
        return False
    for i in range(size):
        for j in range(i, size):
            entries[i * size + j] = entries[j * size + i] = (
                -((1 - t) ** 2) / 2 * entries[i * size + j]
            )
        entries[i * size + i] += t
    total, term = lanes_at(vectors, 0), lanes_at(vectors, 2 * size)
    earlier = lanes_at(vectors, 4 * size)
    for i in range(2 * size):
        total[i] = term[i] = (1 - t) * total[i]
    for n in range(math.ceil(terms)):
        forward, backward = (2 * n + 1) / (n + 1), -t * t * n / (n + 1)
        for top in range(0, size, _TILE):
            sums = _clear(tile)
            for j in range(size):
                for i in range(_TILE):
                    sums[i] += entries[j * size + top + i] * term[j]
                    sums[_TILE + i] += entries[j * size + top + i] * term[size + j]
            for vector in range(2):
                for i in range(_TILE):
                    at = vector * size + top + i
                    earlier[at] = forward * sums[vector * _TILE + i] + backward * earlier[at]
                    total[at] += earlier[at]
        term, earlier = earlier, term
    return True


@inlined
def _largest_sum_of_squares(matrix: Array) -> float:
    """Of the lanes' symmetric matrices, from their upper triangles; NaN if any holds one."""
    size, entries, found = matrix.shape[1], lanes_at(matrix, 0), on_stack(1, LANES)
    squares = zero_lanes()
    for i in range(size):
        beside = zero_lanes()
        for j in range(i + 1, size):
            beside += entries[i * size + j] * entries[i * size + j]
        squares += 2.0 * beside + entries[i * size + i] * entries[i * size + i]
    lanes_at(found, 0)[0] = squares
    return float(found.max())
