"""Random rotations of an ensemble that keep its mean and covariance.

Deterministic square-root filters let a few members carry most of the variance; mixing the
members after each analysis cures that (Sakov and Oke 2008).
"""

import math

import numpy as np

from kalmanac.compiler.lanes import LANES, groups_for, lanes_at, zero_lanes
from kalmanac.compiler.routines import apart, compiled
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import (
    cholesky,
    copy_into,
    dot,
    solve_lower,
    times,
    total,
)
from kalmanac.numerics.normals import fill_normal


@compiled
def reflect(rows: Array) -> None:
    """Swap the members' common direction with the first's. Centred rows then begin with 0."""
    root = math.sqrt(rows.shape[1])
    for row in rows:
        along = (total(row) / root + row[0]) / (1 + 1 / root)
        for member in range(row.size):
            row[member] -= along / root
        row[0] -= along


@compiled
def redraws(size: int, members: int) -> bool:
    """Whether `rotate` draws the rows afresh. If not, its matrix does not depend on the rows."""
    return members > 2 * size + 3


@apart
def rotate(anomalies: Array, random: np.random.Generator) -> None:
    """Multiply by a uniformly random orthogonal matrix that leaves the rows centred."""
    size, members = anomalies.shape
    if redraws(size, members):
        _redraw(anomalies, random)
    else:
        turn = _random_orthogonal(members, random)
        reflect(anomalies)
        copy_into(anomalies, times(anomalies, turn))
        reflect(anomalies)


@compiled
def _redraw(anomalies: Array, random: np.random.Generator) -> None:
    """The same distribution, at a cost linear in members: fresh noise with this covariance."""
    size, members = anomalies.shape
    draws = np.empty((size, members))
    for row in draws:
        fill_normal(row, random)
        mean = total(row) / members
        for member in range(members):
            row[member] -= mean
    wanted, drawn = times(anomalies, anomalies.T), times(draws, draws.T)
    cholesky(wanted)
    cholesky(drawn)
    inverse = np.zeros((size, size))
    for i in range(size):
        inverse[i, i] = 1.0
        wanted[i, i + 1 :].fill(0.0)
    solve_lower(drawn, inverse)
    copy_into(anomalies, times(times(wanted, inverse), draws))


@compiled
def _random_orthogonal(size: int, random: np.random.Generator) -> Array:
    """1 in the first corner, and a product of random reflections in the rest (Stewart 1980)."""
    groups, direction, weights = groups_for(size), np.empty(size), np.empty(size)
    padded = np.zeros((size, groups * LANES))
    padded[0, 0] = 1.0
    for first in range(size - 1, 0, -1):
        drawn = direction[first:]
        fill_normal(drawn, random)
        length = math.copysign(math.sqrt(dot(drawn, drawn)), drawn[0])
        drawn[0] += length
        padded[first, first] = -math.copysign(1.0, length)
        for i in range(drawn.size):
            weights[i] = drawn[i] / (length * drawn[0])
        for group in range(first // LANES, groups):
            columns, projection = lanes_at(padded, first * groups + group), zero_lanes()
            for i in range(drawn.size):
                projection += weights[i] * columns[i * groups]
            for i in range(drawn.size):
                columns[i * groups] -= drawn[i] * projection
    turn = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            turn[i, j] = padded[i, j]
    return turn
