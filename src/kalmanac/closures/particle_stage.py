"""The particles' share of the dynamically orthogonal equations, one Runge-Kutta stage at a time.

Each stage is one pass over the particles, which moves them and sums their new moments. The passes
of `particle_loops.py` do that for a few modes, and matrix products on blocks for any number.
"""

from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.closures.particle_loops import Loops
from kalmanac.compiler.column_loops import aligned, run_loop
from kalmanac.compiler.routines import MATRIX, apart, compiled
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.numerics import blas
from kalmanac.numerics.linear_algebra import copy_into

_BLOCK = 128  # particles, whose features then stay in the processor's cache


class Cloud(NamedTuple):
    """The particles, and the scratch space for moving them."""

    particles: Array  # Y (mode, particle), centred
    first_trial: Array
    later_trial: Array
    sums: Array  # (feature, mode): of features ⊗ Y, over the particles that the last pass made
    features: Array  # (feature, particle of a block)
    loops: Loops

    @classmethod
    def blank(cls, modes: int, count: int, loops: Loops) -> Self:
        width = (modes + 1) * (modes + 2) // 2
        particles, first, later = (aligned(modes, count) for _ in range(3))
        return cls(
            particles, first, later, np.empty((width, modes)), np.ones((width, _BLOCK)), loops
        )


CLOUD = types.Tuple([*[MATRIX] * 5, types.UniTuple(types.int64, len(Loops._fields))])


@compiled
def take_particles(cloud: Cloud, particles: Array) -> None:
    if cloud.loops.copy:
        run_loop(cloud.loops.copy, particles.shape[1], (particles, cloud.particles, cloud.sums))
    else:
        copy_into(cloud.particles, particles)
        _sum_moments(cloud, cloud.particles)


@compiled
def move_particles(cloud: Cloud, stage: int, coefficients: Array) -> None:
    """One of the four stages. The coefficients include its length: h/2, h/2, h or h/6.

    With the trial states Y₂, Y₃ and Y₄, the step ends at (Y₂ + 2 Y₃ + Y₄ - Y) / 3 + h/6 rate(Y₄).
    So no rate is ever stored.
    """
    start, first, later, sums, _, loops = cloud
    trial = start if stage == 0 else first if stage == 1 else later
    moved = first if stage == 0 else later if stage < 3 else start
    count = start.shape[1]
    if not loops.stage:
        _stage_by_blocks(cloud, stage == 2, trial, coefficients, moved)
    elif stage == 2:
        run_loop(loops.third_stage, count, (trial, start, first, coefficients, moved, start, sums))
    else:
        loop = loops.last_stage if stage == 3 else loops.stage
        run_loop(loop, count, (trial, start, coefficients, moved, sums))


@compiled
def stir_particles(cloud: Cloud, draws: Array, mixing: Array) -> None:
    """Y ← mixing @ (1, Y, draws)."""
    particles, mixed, (modes, count) = cloud.particles, cloud.later_trial, draws.shape
    if cloud.loops.stir:
        run_loop(cloud.loops.stir, count, (particles, draws, mixing, particles, cloud.sums))
        return
    blas.multiply(1.0, mixing[:, 1 : 1 + modes], particles, 0.0, mixed)
    blas.multiply(1.0, mixing[:, 1 + modes :], draws, 1.0, mixed)
    for m in range(modes):
        for k in range(count):
            particles[m, k] = mixed[m, k] + mixing[m, 0]
    _sum_moments(cloud, particles)


@compiled
def _stage_by_blocks(
    cloud: Cloud, is_third: bool, trial: Array, coefficients: Array, moved: Array
) -> None:
    start, (modes, count) = cloud.particles, trial.shape
    changes = np.empty((modes, _BLOCK))
    for first in range(0, count, _BLOCK):
        block = _fill_features(cloud.features, trial, first)
        blas.multiply(1.0, coefficients, cloud.features[:, :block], 0.0, changes[:, :block])
        for m in range(modes):
            for k in range(block):
                place = m, np.uint64(first + k)
                value = start[place] + changes[m, k]
                if is_third:
                    earlier = cloud.first_trial[place] - start[place] + 2 * trial[place]
                    start[place] = (earlier + value) * (1 / 3)
                moved[place] = value
    _sum_moments(cloud, moved)


@apart
def _sum_moments(cloud: Cloud, particles: Array) -> None:
    cloud.sums.fill(0.0)
    for first in range(0, particles.shape[1], _BLOCK):
        features = cloud.features[:, : _fill_features(cloud.features, particles, first)]
        blas.multiply(1.0, features, features[1 : 1 + len(particles)].T, 1.0, cloud.sums)


@apart
def _fill_features(features: Array, particles: Array, first: int) -> int:
    """Those of one block, below the row of ones. Returns how many particles it has."""
    modes, count = particles.shape
    block, row = min(_BLOCK, count - first), 1 + modes
    for m in range(modes):
        copy_into(vector_at(features[1 + m], 0, block), vector_at(particles[m], first, block))
    for m in range(modes):
        for n in range(m, modes):
            for k in range(block):
                features[row, k] = features[1 + m, k] * features[1 + n, k]
            row += 1
    return int(block)


@compiled
def particle_moments(cloud: Cloud) -> Array:
    """The mean of features ⊗ Y: the particles' mean, covariance and third moments, by rows."""
    moments, count = np.empty(cloud.sums.shape), cloud.particles.shape[1]
    for i in range(moments.size):
        moments.flat[i] = cloud.sums.flat[i] / count
    return moments


@compiled
def covariance_in(moments: Array) -> Array:
    modes = moments.shape[1]
    return matrix_at(moments, modes, modes, modes).copy()
