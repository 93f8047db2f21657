"""The extended Kalman filter."""

import math
from collections.abc import Callable
from functools import cache
from typing import ClassVar

from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.linear_system import (
    Trajectory,
    tangent_jacobians,
    transition_jacobians,
)
from kalmanac.filters.gaussian.stepwise import StepwiseFilter, unpack
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.diffusing import Diffusing
from kalmanac.models.capabilities.stepped import AdditiveNoise, Stepped, count_steps
from kalmanac.numerics.linear_algebra import add_scaled, propagate


class ExtendedKalman(StepwiseFilter):
    """The extended Kalman filter, which linearises the model about its own estimate.

    It is accurate while the errors stay small. On a chaotic model without noise it needs some
    `inflation` or `extra_noise`, or it grows too sure of itself and loses the truth.

    Notes
    -----
    In each step f of the model, with noise of covariance Q (Jazwinski 1970)::

        M = ∂f/∂x at m
        m ← f(m),    P ← M P Mᵀ + Q + extra_noise extra_correlation

    M is the Jacobian of the numerical step itself. The analysis is that of `Kalman`, with any
    observation function linearised at the forecast.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.ExtendedKalman(inflation=1.5)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "extended_kalman"
    needs: ClassVar[tuple[type[Capability], ...]] = (AdditiveNoise,)
    takes_functions: ClassVar[bool] = True

    def forecast_routine(self, problem: Problem[Stepped]) -> Routine:
        if isinstance(problem.model, Diffusing):
            return self.exact_forecast(problem.model)
        tangent, size = self.tangent_routine(problem), problem.model.dimension
        work_size = 3 * size**2 + 2 * size + tangent.work_size
        forecast = _forecast_with(tangent.function, problem.model.has_numerical_tangent)
        return Routine(forecast, self.pack(problem.model, tangent), work_size)

    def jacobians(self, problem: Problem[Stepped], estimate: Record, run: Trajectory) -> Array:
        if isinstance(problem.model, Diffusing):
            return transition_jacobians(problem.model, run.times)
        return tangent_jacobians(self.tangent_routine(problem), problem.model.step, run)


@cache
def _forecast_with(tangent: Callable[..., None], scaled: bool) -> Callable[..., None]:
    """If `scaled`, the tangent moves the standard deviations, which tell it what steps to take."""

    @inlined
    def forecast(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        size = mean.size
        whole, noisy, noise, _, inner = unpack(parameters, size)
        jacobian, product = matrix_at(work, 0, size, size), matrix_at(work, size**2, size, size)
        columns = matrix_at(work, 2 * size**2, size, size + 1)  # the mean, then the Jacobian
        scales = vector_at(work, 3 * size**2 + size, size)
        count, last = count_steps(start, end, whole)
        for index in range(count):
            at_step()
            # Without noise between them, the steps' Jacobians are multiplied up and used once.
            if noisy or index == 0:
                for i in range(size):
                    columns[i, 0] = mean[i]
                    for j in range(size):
                        columns[i, j + 1] = i == j
                    if scaled:
                        columns[i, i + 1] = scales[i] = math.sqrt(abs(covariance[i, i]))
            length = whole if index < count - 1 else last
            tangent(inner, columns, start + index * whole, length, work[3 * size**2 + 2 * size :])
            if noisy or index == count - 1:
                for i in range(size):
                    mean[i] = columns[i, 0]
                    for j in range(size):
                        jacobian[i, j] = columns[i, j + 1]
                        if scaled and scales[j]:
                            jacobian[i, j] /= scales[j]
                propagate(jacobian, covariance, product)
                add_scaled(covariance, length / whole, noise)

    return forecast
