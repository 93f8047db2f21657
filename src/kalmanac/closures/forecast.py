"""Integrate a closure from one time to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import types

from kalmanac.closures.calibration import Calibration, calibrate
from kalmanac.closures.equations import (
    Closure,
    State,
    pack_closure,
    tendency,
    unpack_closure,
    unpack_state,
)
from kalmanac.closures.particle_stage import mix_particles, particle_covariance
from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import MATRIX, RANDOM, REAL, Bound, bound_type, compiled, kernel
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.models.capabilities.stepped import STEP, count_steps
from kalmanac.numerics.linear_algebra import add_scaled, matrix_power, product
from kalmanac.numerics.normals import fill_normal
from kalmanac.numerics.runge_kutta import runge_kutta


@dataclass
class Statistics:
    """What a closure carries. Without modes, `basis` and `particles` are empty."""

    mean: Array
    covariance: Array
    basis: Array  # (component, mode)
    particles: Array  # (mode, particle), centred

    @classmethod
    def of_gaussian(
        cls, mean: Array, covariance: Array, modes: int, count: int, random: np.random.Generator
    ) -> Self:
        """The modes are the leading eigenvectors, and the particles have just their variances."""
        variances, basis = leading_modes(covariance, modes)
        draws = centred(random.standard_normal((modes, count)))
        return cls(
            mean, covariance, basis, with_covariance(draws, np.diag(variances)) if modes else draws
        )


def check_subspace(modes: int, particles: int, dimension: int | None = None) -> None:
    if dimension is not None and modes > dimension:
        raise InputError(f"{modes} is more than the model's {dimension} components", "modes")
    if particles <= modes:
        raise InputError(f"{particles} cannot span {modes} modes; it takes far more", "particles")


def leading_modes(covariance: Array, modes: int) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(covariance)
    return values[::-1][:modes], vectors[:, ::-1][:, :modes]


def centred(particles: Array) -> Array:
    return particles - particles.mean(axis=1, keepdims=True) if particles.size else particles


def power(matrix: Array, exponent: float) -> Array:
    """A power of a covariance. Raises LinAlgError for a negative power of a collapsed one."""
    values, vectors = np.linalg.eigh(matrix)
    if exponent < 0 and not values[0] > 1e-15 * values[-1] > 0:
        raise np.linalg.LinAlgError("the covariance has collapsed")
    return np.asarray((vectors * values.clip(min=0) ** exponent) @ vectors.T)


def with_covariance(particles: Array, target: Array) -> Array:
    """Centred particles, moved as little as a linear map can to have this covariance."""
    own = particles @ particles.T / particles.shape[1]
    root, inverse_root = power(own, 0.5), power(own, -0.5)
    return inverse_root @ power(root @ target @ root, 0.5) @ inverse_root @ particles


def forecaster(
    model: Quadratic, extra_damping: float | None, modes: int, count: int, close_leak: bool = True
) -> Callable[[Statistics, float, float, np.random.Generator], Statistics]:
    """QG where `extra_damping` is None and MQG otherwise; with modes, QG-DO and MQG-DO."""
    size, form = model.dimension, model.quadratic_form()
    none = Calibration(np.zeros((size, size)), np.zeros((size, size)), 0.0)
    fit = none if extra_damping is None else calibrate(model, extra_damping)
    closure = Closure(
        modes,
        count,
        extra_damping is not None,
        fit.trace,
        form.linear,
        form.forcing,
        model.noise_variances() / model.step,
        fit.damping,
        fit.forcing,
        form.terms,
    )
    cuts = np.cumsum([size, size**2, size * modes, modes**2, modes * count])
    step = runge_kutta(tendency, pack_closure(closure), 1, (int(cuts[-1]), 1)).bound()

    def forecast(
        now: Statistics, start: float, end: float, random: np.random.Generator
    ) -> Statistics:
        parts = now.mean, now.covariance, now.basis, np.zeros(modes**2), now.particles
        flat = np.concatenate([part.ravel() for part in parts])
        _integrate(step, flat[:, None], start, end, model.step / model.substeps, close_leak, random)
        mean, covariance, basis, _, particles = np.split(flat, cuts[:-1])
        return Statistics(
            mean,
            covariance.reshape(size, size),
            basis.reshape(size, modes),
            particles.reshape(modes, count),
        )

    return forecast


@compiled
def _feed_particles(state: State, close_leak: bool, random: np.random.Generator) -> None:
    """MQG-DO: damp or stir the particles by the variance that MQG gave their modes and they lack.

    Closing the leak also counts variance that the linear terms carried into the modes.
    """
    particles, (modes, count) = state.particles, state.particles.shape
    covariance, lacking = particle_covariance(particles), state.missed_flux.copy()
    state.missed_flux.fill(0.0)
    if close_leak:
        lacking = product(state.basis.T, product(state.covariance, state.basis))
        add_scaled(lacking, -1.0, covariance)
    stirring = matrix_power(lacking, 0.5)
    add_scaled(lacking, -1.0, product(stirring, stirring))

    inverse_root = matrix_power(covariance, -0.5)
    kept = product(inverse_root, product(lacking, inverse_root))
    for m in range(modes):
        kept[m, m] += 1 - 1e-6
    kept = matrix_power(kept, 1.0)
    for m in range(modes):
        kept[m, m] += 1e-6  # no direction is damped to nothing
    damping = product(matrix_power(covariance, 0.5), product(matrix_power(kept, 0.5), inverse_root))

    draws = np.empty((modes, count))
    fill_normal(draws, random)
    mix_particles(particles, damping, draws, stirring)


@kernel(bound_type(STEP), MATRIX, REAL, REAL, REAL, types.boolean, RANDOM)
def _integrate(
    stepping: Bound,
    flat: Array,
    start: float,
    end: float,
    whole: float,
    close_leak: bool,
    random: np.random.Generator,
) -> None:
    step, parameters, work = stepping
    closure = unpack_closure(parameters)
    count, last = count_steps(start, end, whole)
    for index in range(count):
        at_step()
        step(parameters, flat, start + index * whole, whole if index < count - 1 else last, work)
        if closure.modified and closure.modes:
            _feed_particles(unpack_state(flat, closure), close_leak, random)
