"""Integrate a closure from one time to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from kalmanac.closures.calibration import Calibration, calibrate
from kalmanac.closures.equations import Closure
from kalmanac.closures.integration import integrate
from kalmanac.closures.particle_loops import Loops
from kalmanac.closures.particle_stage import Cloud
from kalmanac.closures.particle_sums import second_moments, transformed
from kalmanac.compiler.column_loops import MOST_ROWS, aligned
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, contiguous
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.numerics.pcg64 import state_words
from kalmanac.numerics.small_matrices import eigenpairs, factor_and_whitening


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
        particles = random.standard_normal((modes, count))
        if modes:
            particles -= particles.mean(axis=1, keepdims=True)
            matching = least_map(second_moments(particles), np.diag(variances))
            particles = transformed(matching, particles)
        return cls(mean, covariance, basis, particles)


def check_subspace(modes: int, particles: int, dimension: int | None = None) -> None:
    if dimension is not None and modes > dimension:
        raise InputError(f"{modes} is more than the model's {dimension} components", "modes")
    if particles <= modes:
        raise InputError(f"{particles} cannot span {modes} modes; it takes far more", "particles")


def leading_modes(covariance: Array, modes: int) -> tuple[Array, Array]:
    values, vectors = eigenpairs(covariance)
    return values[::-1][:modes], vectors[:, ::-1][:, :modes]


def root_of(covariance: Array) -> Array:
    """The symmetric square root. Negative eigenvalues count as zero."""
    values, vectors = eigenpairs(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def precision_of(spread: Array) -> Array:
    """The inverse of the particles' covariance."""
    whitening = _factors(spread)[1]
    return whitening.T @ whitening


def least_map(spread: Array, target: Array) -> Array:
    """The linear map that takes the particles' covariance C to the target T, and moves them least.

    It is C^-½ (C^½ T C^½)^½ C^-½, in which any factor of C will do for its root.
    """
    factor, whitening = _factors(spread)
    return whitening.T @ root_of(factor.T @ target @ factor) @ whitening


def _factors(spread: Array) -> tuple[Array, Array]:
    """Raises LinAlgError if the particles no longer span their modes."""
    factor, whitening = factor_and_whitening(spread)
    if not np.vdot(factor, factor) * np.vdot(whitening, whitening) < 1e15:  # about its condition
        raise np.linalg.LinAlgError("the particles no longer span their modes")
    return factor, whitening


def conserves_energy(terms: Array) -> bool:
    """Whether u · B(u, u) is zero: whether the terms in each product of three components cancel."""
    products = np.unique(np.sort(terms[:, :3], axis=1), axis=0, return_inverse=True)[1].ravel()
    net, gross = (np.bincount(products, each) for each in (terms[:, 3], np.abs(terms[:, 3])))
    return bool((np.abs(net) <= 1e-14 * gross).all())


def forecaster(
    model: Quadratic, extra_damping: float | None, modes: int, count: int, close_leak: bool = True
) -> Callable[[Statistics, float, float, np.random.Generator], Statistics]:
    """QG where `extra_damping` is None and MQG otherwise; with modes, QG-DO and MQG-DO."""
    size, form, modified = model.dimension, model.quadratic_form(), extra_damping is not None
    none = Calibration(np.zeros((size, size)), np.zeros((size, size)), 0.0)
    fit = none if extra_damping is None else calibrate(model, extra_damping)
    noise_rate, terms = model.noise_variances() / model.step, np.reshape(form.terms, (-1, 4))
    arrays = form.linear, fit.damping, fit.forcing, terms, form.forcing, noise_rate
    closure = Closure(modes, modified, close_leak, fit.trace, *map(contiguous, arrays))
    has_loops = 0 < modes <= MOST_ROWS and conserves_energy(terms)
    scratch = Cloud.blank(modes, count, Loops.of(modes, modified) if has_loops else Loops())
    step, basis_start = model.step / model.substeps, size + size**2

    def forecast(
        now: Statistics, start: float, end: float, random: np.random.Generator
    ) -> Statistics:
        parts = now.mean, now.covariance.ravel(), now.basis.ravel(), np.zeros(modes**2)
        flat = np.concatenate(parts)
        cloud = scratch._replace(particles=aligned(modes, count)) if modes else scratch
        words = state_words(random.bit_generator)
        integrate(
            closure,
            cloud,
            flat,
            np.ascontiguousarray(now.particles),
            start,
            end,
            step,
            random,
            words,
        )
        return Statistics(
            flat[:size],
            flat[size:basis_start].reshape(size, size),
            flat[basis_start : basis_start + size * modes].reshape(size, modes),
            cloud.particles,
        )

    return forecast
