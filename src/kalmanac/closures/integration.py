"""The closures' compiled loop: Runge-Kutta steps, after each of which MQG-DO feeds its particles.

The scheme is that of `numerics/runge_kutta.py`. It is written out here because a stage of the
particles must be one pass over them, and they are nearly all of the work.
"""

import math
from typing import Any

import numpy as np

from kalmanac.closures.equations import (
    CLOSURE,
    Closure,
    State,
    factor_and_inverse,
    tendency,
    unpack_state,
    within,
)
from kalmanac.closures.particle_loops import Loops
from kalmanac.closures.particle_stage import (
    CLOUD,
    Cloud,
    covariance_in,
    move_particles,
    particle_moments,
    stir_particles,
    take_particles,
)
from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import MATRIX, RANDOM, REAL, VECTOR, apart, kernel
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.models.capabilities.stepped import count_steps
from kalmanac.numerics import blas
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, product, total
from kalmanac.numerics.normals import fill_many_normal
from kalmanac.numerics.pcg64 import WORDS, Words

_LEAST_KEPT = 1e-6  # of the particles' variance in any direction, by one step's damping


@kernel(CLOSURE, CLOUD, VECTOR, MATRIX, REAL, REAL, REAL, RANDOM, WORDS)
def integrate(
    closure_fields: Any,
    cloud_fields: Any,
    flat: Array,
    particles: Array,
    start: float,
    end: float,
    whole: float,
    random: np.random.Generator,
    words: Words,
) -> None:
    """Move the flat state on in place, and the particles into the cloud."""
    closure = Closure(*closure_fields)
    moved, first_trial, later_trial, sums, features, loops = cloud_fields
    cloud = Cloud(moved, first_trial, later_trial, sums, features, Loops(*loops))
    trial, rates, weighted = np.empty(flat.size), np.empty(flat.size), np.empty(flat.size)
    if closure.modes:
        take_particles(cloud, particles)
    count, last = count_steps(start, end, whole)
    for index in range(count):
        at_step()
        h = whole if index < count - 1 else last
        for stage in range(4):
            state = unpack_state(trial if stage else flat, closure)
            rate = unpack_state(rates if stage else weighted, closure)
            coefficients = tendency(closure, state, particle_moments(cloud), rate)
            length = h / 2 if stage < 2 else h if stage == 2 else h / 6
            if stage == 0:
                for i in range(flat.size):
                    trial[i] = flat[i] + length * weighted[i]
            elif stage < 3:
                for i in range(flat.size):
                    weighted[i] += 2 * rates[i]
                    trial[i] = flat[i] + length * rates[i]
            else:
                for i in range(flat.size):
                    flat[i] += length * (weighted[i] + rates[i])
            if closure.modes:
                for i in range(coefficients.size):
                    coefficients.flat[i] *= length
                move_particles(cloud, stage, coefficients)
        if closure.modified and closure.modes:
            _feed_particles(closure, unpack_state(flat, closure), cloud, random, words)


@apart
def _feed_particles(
    closure: Closure, state: State, cloud: Cloud, random: np.random.Generator, words: Words
) -> None:
    """MQG-DO: damp or stir the particles by the variance that MQG gave their modes and they lack.

    Closing the leak also counts variance that the linear terms carried into the modes.
    """
    moments, draws = particle_moments(cloud), cloud.first_trial
    covariance, lacking = covariance_in(moments), state.missed_flux
    if closure.close_leak:
        copy_into(lacking, within(state.basis, state.covariance))
        add_scaled(lacking, -1.0, covariance)
    stirring = _root(lacking, 0.0)
    add_scaled(lacking, -1.0, product(stirring, stirring))

    # The damping is (I + lacking C⁻¹)^½, which is symmetric in whitened coordinates.
    (modes, count), (factor, whitening) = draws.shape, factor_and_inverse(covariance)
    kept = product(whitening, product(lacking, whitening.T))
    for m in range(modes):
        kept[m, m] += 1
    damping = product(factor, product(_root(kept, _LEAST_KEPT), whitening))
    state.missed_flux.fill(0.0)

    mixing = np.zeros((modes, 1 + 2 * modes))
    for n in range(modes):
        mean_draw = fill_many_normal(draws[n], random, words) / count
        for m in range(modes):
            mixing[m, 0] -= damping[m, n] * moments[0, n] + stirring[m, n] * mean_draw
            mixing[m, 1 + n], mixing[m, 1 + modes + n] = damping[m, n], stirring[m, n]
    stir_particles(cloud, draws, mixing)


@apart
def _root(matrix: Array, least: float) -> Array:
    """The square root of a symmetric matrix whose eigenvalues are raised to `least`."""
    vectors, values = matrix.copy(), np.empty(len(matrix))
    sound = math.isfinite(total(vector_at(vectors, 0, vectors.size)))
    sound = sound and blas.diagonalise(vectors, values)
    for i in range(values.size):
        scale = math.sqrt(math.sqrt(max(values[i], least))) if sound else math.nan
        for j in range(values.size):
            vectors[i, j] *= scale
    return product(vectors.T, vectors)
