"""The closures' differential equations (Majda et al. 2014, eqs. 9-13).

The mean m and covariance R, and for the DO closures the modes E and the particles Y, lie end to
end in one state, which the shared Runge-Kutta scheme integrates.
"""

import math
from typing import NamedTuple

import numpy as np

from kalmanac.closures.particle_stage import move_particles
from kalmanac.compiler.routines import compiled
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    cholesky,
    cholesky_solve,
    copy_into,
    dot,
    product,
    transposed,
)


class Closure(NamedTuple):
    modes: int
    particles: int
    modified: bool  # MQG's calibrated flux, in place of the particles' (or of none)
    climate_trace: float
    linear: Array
    forcing: Array
    noise_rate: Array
    climate_damping: Array
    climate_forcing: Array
    terms: Array


class State(NamedTuple):
    mean: Array
    covariance: Array
    basis: Array  # E (component, mode)
    missed_flux: Array  # (mode, mode): what MQG has put into the modes beyond the particles' own
    particles: Array  # Y (mode, particle), centred


def pack_closure(closure: Closure) -> Array:
    return np.concatenate([[closure.forcing.size, *closure[:4]], *map(np.ravel, closure[4:])])


@compiled
def unpack_closure(p: Array) -> Closure:
    n = int(p[0])
    linear, rest = matrix_at(p, 5, n, n), p[5 + n * n :]
    damping, gain = matrix_at(rest, 2 * n, n, n), matrix_at(rest, 2 * n + n * n, n, n)
    used = 2 * n + 2 * n * n
    terms = matrix_at(rest, used, (rest.size - used) // 4, 4)
    return Closure(
        int(p[1]),
        int(p[2]),
        p[3] > 0,
        p[4],
        linear,
        rest[:n],
        rest[n : 2 * n],
        damping,
        gain,
        terms,
    )


@compiled
def unpack_state(flat: Array, closure: Closure) -> State:
    n, s = closure.forcing.size, closure.modes
    return State(
        vector_at(flat, 0, n),
        matrix_at(flat, n, n, n),
        matrix_at(flat, n + n * n, n, s),
        matrix_at(flat, n + n * n + n * s, s, s),
        matrix_at(flat, n + n * n + n * s + s * s, s, closure.particles),
    )


@compiled
def tendency(parameters: Array, states: Array, time: float, rates: Array) -> None:
    closure = unpack_closure(parameters)
    state, rate = unpack_state(states, closure), unpack_state(rates, closure)
    size, mean = state.mean.size, state.mean
    jacobian = closure.linear.copy()
    for i in range(size):
        rate.mean[i] = closure.forcing[i] + dot(closure.linear[i], mean)
    for term in closure.terms:
        i, j, k, weight = int(term[0]), int(term[1]), int(term[2]), term[3]
        rate.mean[i] += weight * (mean[j] * mean[k] + state.covariance[j, k])
        jacobian[i, j] += weight * mean[k]
        jacobian[i, k] += weight * mean[j]

    # dR/dt is a matrix plus its transpose, and so is each flux; these are their halves.
    half = product(jacobian, state.covariance)
    flux = (
        _calibrated_flux(closure, state.covariance) if closure.modified else np.zeros((size, size))
    )
    if closure.modes:
        resolved = _move_subspace(closure, jacobian, state, rate)
        if closure.modified:
            add_scaled(resolved, -1.0, flux)
            excess = product(state.basis.T, product(resolved, state.basis))
            _add_transpose(excess, -1.0, rate.missed_flux)
        else:
            flux = resolved
            rate.missed_flux.fill(0.0)
    add_scaled(half, 1.0, flux)
    _add_transpose(half, 1.0, rate.covariance)
    for i in range(size):
        rate.covariance[i, i] += closure.noise_rate[i]


@compiled
def _add_transpose(matrix: Array, factor: float, result: Array) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            result[i, j] = result[j, i] = factor * (matrix[i, j] + matrix[j, i])


@compiled
def _trace(matrix: Array) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, i]
    return total


@compiled
def _calibrated_flux(closure: Closure, covariance: Array) -> Array:
    """Damping that grows with the spread, and forcing that gives the same energy back."""
    flux, lost = np.zeros(covariance.shape), product(closure.climate_damping, covariance)
    gained = _trace(closure.climate_forcing)
    if gained > 0 and closure.climate_trace > 0:
        strength = math.sqrt(_trace(covariance) / closure.climate_trace)
        add_scaled(flux, strength, lost)
        add_scaled(flux, -strength * _trace(lost) / gained, closure.climate_forcing)
    return flux


@compiled
def _move_subspace(closure: Closure, jacobian: Array, state: State, rate: State) -> Array:
    """Eqs. 10 and 11. Returns half of the flux that the particles' third moments carry (eq. 13)."""
    basis, modes = state.basis, closure.modes
    # What each of a particle's features, Y_m or Y_m Y_n, adds to du/dt.
    effects, linear = np.zeros((len(basis), modes * (modes + 3) // 2)), product(jacobian, basis)
    for i in range(len(basis)):
        copy_into(effects[i, :modes], linear[i])
    for term in closure.terms:
        i, left, right, column = int(term[0]), basis[int(term[1])], basis[int(term[2])], modes
        for m in range(modes):
            for n in range(m, modes):
                effects[i, column] += term[3] * (left[m] * right[n] + (m < n) * left[n] * right[m])
                column += 1
    moments = move_particles(state.particles, product(basis.T, effects), rate.particles)

    factor = moments[:modes].copy()
    moments[:modes].fill(0.0)
    third = product(effects, moments)
    cholesky(factor)
    regressed = transposed(third)
    cholesky_solve(factor, regressed)
    add_scaled(linear, 1.0, transposed(regressed))
    copy_into(rate.basis, linear)
    add_scaled(rate.basis, -1.0, product(basis, product(basis.T, linear)))
    return product(third, basis.T)
