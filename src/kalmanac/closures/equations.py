"""The closures' differential equations (Majda et al. 2014, eqs. 9-13).

The mean m, the covariance R and the modes E lie end to end in one state. The particles Y enter
their rates only through their moments, and are moved apart from them, in `particle_stage.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from kalmanac.closures.particle_stage import covariance_in
from kalmanac.compiler.routines import MATRIX, REAL, VECTOR, apart, compiled
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    cholesky,
    copy_into,
    dot,
    product,
)


class Closure(NamedTuple):
    modes: int
    modified: bool  # MQG's calibrated flux, in place of the particles' (or of none)
    close_leak: bool  # if not, MQG-DO needs `State.missed_flux`
    climate_trace: float
    linear: Array
    climate_damping: Array
    climate_forcing: Array
    terms: Array
    forcing: Array
    noise_rate: Array


CLOSURE = types.Tuple([types.int64, *[types.boolean] * 2, REAL, *[MATRIX] * 4, VECTOR, VECTOR])


class State(NamedTuple):
    mean: Array
    covariance: Array
    basis: Array  # E (component, mode)
    missed_flux: Array  # (mode, mode): what MQG has put into the modes beyond the particles' own


@compiled
def unpack_state(flat: Array, closure: Closure) -> State:
    n, s = closure.forcing.size, closure.modes
    return State(
        vector_at(flat, 0, n),
        matrix_at(flat, n, n, n),
        matrix_at(flat, n + n * n, n, s),
        matrix_at(flat, n + n * n + n * s, s, s),
    )


@apart
def tendency(closure: Closure, state: State, moments: Array, rate: State) -> Array:
    """Fill in the rates, given `particle_moments`. Returns the coefficients of the particles'."""
    size, mean, covariance = state.mean.size, state.mean, state.covariance
    jacobian = np.empty((size, size))
    copy_into(jacobian, closure.linear)
    for i in range(size):
        rate.mean[i] = closure.forcing[i] + dot(closure.linear[i], mean)
    for term in closure.terms:
        i, j, k, weight = _index(term[0]), _index(term[1]), _index(term[2]), term[3]
        rate.mean[i] += weight * (mean[j] * mean[k] + covariance[j, k])
        jacobian[i, j] += weight * mean[k]
        jacobian[i, k] += weight * mean[j]

    coefficients = third = state.basis
    if closure.modes:
        coefficients, third = _move_basis(closure, jacobian, state.basis, moments, rate.basis)

    # dR/dt is a matrix plus its transpose, and so is each flux; `half` is the one of them.
    damping, forcing = _calibrated_strengths(closure, covariance)
    if damping != 0:
        add_scaled(jacobian, damping, closure.climate_damping)
    half = product(jacobian, covariance)
    rate.missed_flux.fill(0.0)
    if closure.modified:
        add_scaled(half, forcing, closure.climate_forcing)
        if closure.modes and not closure.close_leak:
            missed = product(third, state.basis.T)
            add_scaled(missed, -damping, product(closure.climate_damping, covariance))
            add_scaled(missed, -forcing, closure.climate_forcing)
            _add_transpose(within(state.basis, missed), -1.0, rate.missed_flux)
    elif closure.modes:
        add_scaled(half, 1.0, product(third, state.basis.T))  # eq. 13
    _add_transpose(half, 1.0, rate.covariance)
    for i in range(size):
        rate.covariance[i, i] += closure.noise_rate[i]
    return coefficients


@apart
def within(basis: Array, matrix: Array) -> Array:
    return product(basis.T, product(matrix, basis))


@compiled
def _index(number: float) -> Any:
    """Unsigned, so that numba does not test whether it counts from the end."""
    return np.uint64(np.int64(number))


@apart
def _add_transpose(matrix: Array, factor: float, result: Array) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            result[i, j] = result[j, i] = factor * (matrix[i, j] + matrix[j, i])


@compiled
def _calibrated_strengths(closure: Closure, covariance: Array) -> tuple[float, float]:
    """Half of MQG's flux is a N∞ R + b Q⁺: a grows with the spread, and b gives the energy back."""
    spread = gained = 0.0
    for i in range(len(covariance)):
        spread, gained = spread + covariance[i, i], gained + closure.climate_forcing[i, i]
    if not (gained > 0 and closure.climate_trace > 0):
        return 0.0, 0.0
    damping, entries = math.sqrt(spread / closure.climate_trace), covariance.size
    lost = dot(vector_at(closure.climate_damping, 0, entries), vector_at(covariance, 0, entries))
    return damping, -damping * lost / gained


@compiled
def _move_basis(
    closure: Closure, jacobian: Array, basis: Array, moments: Array, rate: Array
) -> tuple[Array, Array]:
    """Eq. 11. Returns the coefficients of eq. 10, and the mean of B(EY, EY) ⊗ Y."""
    modes = closure.modes
    pairs = _pair_effects(closure, basis, len(moments) - 1 - modes)
    linear, third = product(jacobian, basis), product(pairs, moments[1 + modes :])

    coefficients = np.empty((modes, len(moments)))
    of_coordinates, of_pairs = product(basis.T, linear), product(basis.T, pairs)
    for i in range(modes):
        drift, pair = 0.0, 0
        for m in range(modes):
            coefficients[i, 1 + m] = of_coordinates[i, m]
            drift += of_coordinates[i, m] * moments[0, m]
            for n in range(m, modes):
                coefficients[i, 1 + modes + pair] = of_pairs[i, pair]
                drift += of_pairs[i, pair] * moments[1 + m, n]
                pair += 1
        coefficients[i, 0] = -drift  # which keeps the particles centred

    whitening = factor_and_inverse(covariance_in(moments))[1]
    add_scaled(linear, 1.0, product(product(third, whitening.T), whitening))
    copy_into(rate, linear)
    add_scaled(rate, -1.0, product(basis, product(basis.T, linear)))
    return coefficients, third


@compiled
def _pair_effects(closure: Closure, basis: Array, count: int) -> Array:
    """What each product Y_m Y_n, m ≤ n, adds to du/dt."""
    size, modes = basis.shape
    # Each component's two factors for every pair, so that a term is one loop over all pairs.
    first, second = np.empty((size, count)), np.empty((size, count))
    pair = 0
    for m in range(modes):
        for n in range(m, modes):
            share = 0.5 if m == n else 1.0
            for i in range(size):
                first[i, pair], second[i, pair] = basis[i, m], share * basis[i, n]
            pair += 1
    effects = np.zeros((size, count))
    for term in closure.terms:
        i, j, k, weight = _index(term[0]), _index(term[1]), _index(term[2]), term[3]
        for pair in range(count):
            both = first[j, pair] * second[k, pair] + second[j, pair] * first[k, pair]
            effects[i, pair] += weight * both
    return effects


@apart
def factor_and_inverse(covariance: Array) -> tuple[Array, Array]:
    """The Cholesky factor, in place, and its inverse, which ignores directions without variance."""
    factor, inverse = covariance, np.zeros(covariance.shape)
    cholesky(factor)
    for i in range(len(factor)):
        for j in range(i + 1, len(factor)):
            factor[i, j] = 0.0
        if factor[i, i] != 0:
            for j in range(i + 1):
                value = 1.0 if i == j else 0.0
                for k in range(j, i):
                    value -= factor[i, k] * inverse[k, j]
                inverse[i, j] = value / factor[i, i]
    return factor, inverse
