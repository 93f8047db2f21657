"""The Kalman filter."""

import math
from collections.abc import Callable
from functools import cache
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.filters.gaussian.degenerate.cycle import is_degenerate
from kalmanac.filters.gaussian.degenerate.forecast import Dynamics
from kalmanac.filters.gaussian.linear_system import Trajectory, transition_jacobians
from kalmanac.filters.gaussian.square_root import run_square_root
from kalmanac.filters.gaussian.update import least_noise
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.moments import LinearDynamics, linear_moments, noise_added
from kalmanac.numerics.linear_algebra import cholesky, copy_into
from kalmanac.observations.network import Network

# The covariance form loses about as many digits as this has, of sixteen.
_ILL_CONDITIONED = 1e6


class Kalman(GaussianFilter[LinearDynamics]):
    """The Kalman filter: the exact posterior of a linear model with Gaussian noise.

    Parameters
    ----------
    form : {"auto", "covariance", "square_root"}
        The covariance form is the faster, and the square-root form is right even at a condition
        number of 1e14. "auto" tries the first, and repeats the run in the second if need be.
    eigenvalues : bool
        Store the analysis covariance's `smallest_eigenvalue` and `largest_eigenvalue`, which are
        taken from its square root.

    Notes
    -----
    The model is x ← A x + b plus noise of covariance Q, and the observations are y = H x plus
    noise of covariance R. Each cycle moves the mean m and the covariance P by (Kalman 1960)::

        forecast:  m ← A m + b,          P ← inflation (A P Aᵀ + Q)
        gain:      K = P Hᵀ (H P Hᵀ + R)⁻¹
        analysis:  m ← m + K (y - H m),  P ← (I - K H) P

    The smoother is that of Rauch, Tung and Striebel (1965), unless its round-off calls for a
    two-filter one. "auto" changes to square roots if a forecast is ill-conditioned, or if an
    observation shrinks a variance a millionfold. Exact observations and a diffuse prior are always
    taken in square roots.

    Examples
    --------
    Without model noise or prior knowledge, the estimate of a constant is the running average.

    >>> constant = ka.models.Linear(transition=[[1]], noise_covariance=[[0]])
    >>> seen = ka.read_observations([4.0, 6.0, 11.0], time=[1.0, 2.0, 3.0], variance=1)
    >>> prior = ka.Prior(mean=0, variance=1e5)
    >>> estimate = ka.assimilate(constant, ka.filters.Kalman(), seen, prior=prior)
    >>> estimate["analysis_mean"].values.ravel().round(2).tolist()
    [4.0, 5.0, 7.0]
    """

    name: ClassVar[str] = "kalman"
    needs: ClassVar[tuple[type[Capability], ...]] = (LinearDynamics,)

    form: Literal["auto", "covariance", "square_root"] = "auto"
    eigenvalues: bool = False

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.eigenvalues and self.form == "covariance":
            raise InputError(
                "are taken from the square root, not the covariance form", "eigenvalues"
            )
        return self

    def forecast_routine(self, problem: Problem[LinearDynamics]) -> Routine:
        moments, parameters, work_size = linear_moments(problem.model)
        if self.form == "covariance":
            return Routine(moments, parameters, work_size)
        return Routine(_watched(moments), parameters, work_size + 3 * problem.model.dimension**2)

    def unguarded_forecast(self, problem: Problem[LinearDynamics]) -> Routine:
        return linear_moments(problem.model)

    def dynamics(self, problem: Problem[LinearDynamics]) -> Dynamics:
        return Dynamics.linear(problem.model)

    def jacobians(
        self, problem: Problem[LinearDynamics], estimate: Record, run: Trajectory
    ) -> Array:
        return transition_jacobians(problem.model, run.times)

    def run(self, problem: Problem[LinearDynamics]) -> Record:
        if self.eigenvalues and is_degenerate(problem):
            estimate, roots = self.run_degenerate(problem, keep_roots=True)
            return estimate | _extreme_eigenvalues(roots)
        if self.form == "covariance" or is_degenerate(problem):
            return super().run(problem)
        if self.form == "auto" and not self.eigenvalues and "root" not in problem.carried:
            estimate = self.run_with_covariances(problem)
            if _is_accurate(estimate, problem.observations.network):
                return estimate
        keep = self.keeps_matrices or self.eigenvalues
        series, forecasts, analyses, carried = run_square_root(problem, self.inflation, keep)
        estimate = series.to_record() | carried
        if self.keeps_matrices:
            with np.errstate(all="ignore"):
                whole = forecasts.mT @ forecasts, analyses.mT @ analyses
            estimate = self.completed(problem, estimate, *whole)
        return estimate | (_extreme_eigenvalues(analyses) if self.eigenvalues else {})


def _is_accurate(estimate: Record, network: Network) -> bool:
    if not np.isfinite(estimate["analysis_variance"].data[-1]).all():  # abandoned
        return False
    # A gap may have neither a variance nor an operator, and a comparison with NaN is false.
    limit = _ILL_CONDITIONED * least_noise(network)
    return not (estimate["innovation_variance"].data >= limit).any()


def _extreme_eigenvalues(roots: Array) -> Record:
    """Each square root may have directions of infinite variance below it."""
    size, finite = roots.shape[2], np.isfinite(roots).all(axis=(1, 2))
    factors, unknown = roots[:, :size], roots[:, size:]
    eigenvalues = np.full(factors.shape[:2], np.nan)
    eigenvalues[finite] = np.linalg.svd(factors[finite], compute_uv=False) ** 2
    for cycle in np.flatnonzero(finite & unknown.any(axis=(1, 2))):
        directions = unknown[cycle, unknown[cycle].any(axis=1)]
        others = np.linalg.qr(directions.T, mode="complete").Q[:, len(directions) :]
        eigenvalues[cycle, : len(directions)] = np.inf
        eigenvalues[cycle, len(directions) :] = np.linalg.svdvals(factors[cycle] @ others) ** 2
    return {
        "smallest_eigenvalue": Variable(("time",), eigenvalues[:, -1]),
        "largest_eigenvalue": Variable(("time",), eigenvalues[:, 0]),
    }


@cache
def _watched(moments: Callable[..., None]) -> Callable[..., None]:
    """The forecast, abandoned as NaN once the others all but determine some component.

    No pivot of A P Aᵀ + Q is below that of Q, so the noise's factor, which is kept for as long as
    the noise stays the same, usually settles the question.
    """

    @inlined
    def forecast(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        n, rest = mean.size, work[3 * covariance.size :]
        factor, kept_noise = matrix_at(work, 0, n, n), matrix_at(work, n**2, n, n)
        noise_factor, noise = matrix_at(work, 2 * n**2, n, n), noise_added(rest, n)
        moments(parameters, mean, covariance, start, end, rest)
        changed = False
        for i in range(noise.size):
            changed |= noise.flat[i] != kept_noise.flat[i]
        if changed:
            copy_into(kept_noise, noise)
            copy_into(noise_factor, noise)
            cholesky(noise_factor)
        if not _has_large_pivots(noise_factor, covariance):
            copy_into(factor, covariance)
            cholesky(factor)
            if not _has_large_pivots(factor, covariance):
                covariance.fill(math.nan)

    return forecast


@inlined
def _has_large_pivots(factor: Array, covariance: Array) -> bool:
    large = True
    for i in range(len(factor)):
        large &= _ILL_CONDITIONED * factor[i, i] ** 2 >= covariance[i, i]
    return large
