"""A smoother that inverts nothing, subtracts no covariances and takes no decision about rank.

Each cycle, the filter is given the last analysis's z and δ as further components. At its end they
are a linear function of the new z and δ, plus noise that nothing later depends on:

    (z, δ) = shift + Mᵀ (z', δ') + Nᵀ u.

Given all observations, the last z is still standard normal and the last δ still unknown. These
links carry that backwards, and the state follows from x = mean + Sᵀ z + Dᵀ δ.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import MATRIX, TENSOR, VECTOR, apart, kernel
from kalmanac.core.limits import check_memory
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.degenerate import unknown as directions
from kalmanac.filters.gaussian.degenerate.belief import Belief, corner, record_moments
from kalmanac.numerics.elimination import triangularise
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, product, transposed


class Links(NamedTuple):
    """For each cycle, or for none if they are not wanted."""

    roots: Array  # the analysis's S above its D
    shifts: Array
    matrices: Array  # M above N

    @classmethod
    def blank(cls, cycles: int, belief: Belief, keep_roots: bool) -> Self:
        size, sources = belief.size, belief.size + len(belief.unknown)
        linked = cycles * (belief.mean.size > len(belief.round_off))
        check_memory(linked * sources * (size + 2 * sources + 1))
        return cls(
            np.full((cycles if keep_roots else linked, sources, size), np.nan),
            np.zeros((linked, sources)),
            np.zeros((linked, 2 * sources, sources)),
        )


LINKS = types.NamedTuple([TENSOR, MATRIX, TENSOR], Links)


@apart
def begin_link(belief: Belief) -> None:
    """Drop the rows that do not move the state, and make the last columns the present z and δ."""
    size, first = belief.size, len(belief.round_off)
    belief.used[0] = size
    for j in range(first, belief.mean.size):
        belief.mean[j] = 0.0
        for i in range(size):
            belief.root[i, j] = j == first + i
        for i in range(len(belief.unknown)):
            belief.unknown[i, j] = j == first + size + i


@apart
def record_link(belief: Belief, links: Links, cycle: int) -> None:
    """After `compress`."""
    size, first, unknown = belief.size, len(belief.round_off), len(belief.unknown)
    if links.shifts.size:
        copy_into(links.shifts[cycle], belief.mean[first:])
    for i in range(belief.used[0] + unknown if links.roots.size else 0):
        if size <= i < size + unknown:
            row = belief.unknown[i - size]
        else:
            row = belief.root[i if i < size else i - unknown]
        if i < size + unknown:
            copy_into(links.roots[cycle, i], row)
        if links.shifts.size:
            copy_into(links.matrices[cycle, i], row[first:])


@apart
def inflate(belief: Belief, inflation: float) -> None:
    """As if by added noise, so that the forecast's covariance with the past stays as it is."""
    size, widening = belief.size, math.sqrt(inflation)
    for rows in (belief.root[: belief.used[0]], belief.unknown):
        for i in range(len(rows)):
            for j in range(rows.shape[1]):
                rows[i, j] *= widening if j < size else 1 / widening
    for i in range(belief.round_off.size):
        belief.round_off.flat[i] *= inflation


@kernel(LINKS, VECTOR, MATRIX, TENSOR)
def smooth_along(links: Links, inflations: Array, means: Array, covariances: Array) -> None:
    """The analysis means become the smoothed ones. An inflation must not be below 1."""
    cycles, sources, size = links.roots.shape
    count = sources - size
    # The mean of (z, δ), the root of its finite covariance, and the directions of δ never seen.
    centre, root = np.zeros((1, sources)), np.zeros((sources, sources))
    unknown, log_scales = np.zeros((2 * count, count)), np.zeros(2 * count)
    stack, sums = np.empty((2 * sources + size, sources)), np.empty(sources)
    for i in range(size):
        root[i, i] = 1.0
    for i in range(count):
        unknown[i, i] = 1.0
    for cycle in range(cycles - 1, -1, -1):
        at_cycle(cycles - 1 - cycle, cycles)
        analysis, link = links.roots[cycle], links.matrices[cycle]
        add_scaled(means[cycle], 1.0, product(centre, analysis)[0])
        columns, unseen = transposed(analysis[size:]), np.empty((count, size))
        for i in range(count):
            for j in range(size):
                unseen[i, j] = directions.cleared_dot(unknown[i], columns[j])
        record_moments(product(root, analysis), unseen, np.empty(size), covariances, cycle)

        centre = product(centre, link[:sources])
        add_scaled(centre[0], 1.0, links.shifts[cycle])
        forgotten = math.sqrt(1 - 1 / inflations[cycle])
        stack.fill(0.0)
        copy_into(stack[:sources], product(root, link[:sources]))
        copy_into(stack[sources : 2 * sources], link[sources:])
        for i in range(size):
            stack[2 * sources + i, i] = forgotten
        triangularise(stack, sums)
        copy_into(root, stack)
        directions.transform(unknown, transposed(corner(link[size:sources, size:], count, count)))
        for i in range(count):
            unknown[count + i, i] = forgotten
        directions.separate(unknown, np.zeros((2 * count, 0)), log_scales, count)
