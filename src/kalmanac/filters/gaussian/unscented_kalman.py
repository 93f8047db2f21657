"""The unscented Kalman filter."""

from collections.abc import Callable
from functools import cache
from typing import ClassVar

from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.linear_system import (
    Trajectory,
    is_linear,
    tangent_jacobians,
    transition_jacobians,
)
from kalmanac.filters.gaussian.linearised_channels import Linearise, by_sigma_points
from kalmanac.filters.gaussian.stepwise import StepwiseFilter, unpack
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.diffusing import Diffusing
from kalmanac.models.capabilities.stepped import AdditiveNoise, Stepped, count_steps
from kalmanac.numerics.linear_algebra import add_scaled
from kalmanac.numerics.sigma_points import moments_of, place_sigma_points


class UnscentedKalman(StepwiseFilter):
    """The unscented Kalman filter, which forecasts by a few well-placed sigma points.

    It needs no Jacobian, and it feels the model's curvature, which the extended filter ignores.

    Notes
    -----
    For n components, let L_j be the columns of the covariance's Cholesky factor. The 2n + 1 points
    and their weights are (Julier and Uhlmann 1997)::

        m,                     weight 1 - n / c,    where c = max(n, 3)
        m ± √c L_j,            weight 1 / (2 c)

    The forecast is the weighted mean and covariance of the points after the model has moved them,
    plus the noise. The analysis is that of `Kalman`, and an observation function gets sigma points
    too. This is Julier's κ = 3 - n, but never below 0, so that no weight is negative.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.UnscentedKalman(inflation=1.2)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "unscented_kalman"
    needs: ClassVar[tuple[type[Capability], ...]] = (AdditiveNoise,)
    takes_functions: ClassVar[bool] = True

    def linearisation(self, function: Callable[..., None]) -> Linearise:
        return by_sigma_points(function)

    def forecast_routine(self, problem: Problem[Stepped]) -> Routine:
        if isinstance(problem.model, Diffusing):
            return self.exact_forecast(problem.model)
        size = problem.model.dimension
        step = problem.model.step_routine(2 * size + 1)
        work_size = size * (2 * size + 1) + step.work_size
        return Routine(_forecast_with(step.function), self.pack(problem.model, step), work_size)

    def jacobians(self, problem: Problem[Stepped], estimate: Record, run: Trajectory) -> Array:
        """For the smoother: the derivative of each forecast mean by the mean that it began at.

        The model's own Jacobian is more precise, and is taken wherever it explains the forecast.
        """
        if isinstance(problem.model, Diffusing):
            return transition_jacobians(problem.model, run.times)
        jacobians = tangent_jacobians(self.tangent_routine(problem), problem.model.step, run)
        if not (linear := is_linear(self.forecast_routine(problem), run, jacobians)).all():
            jacobians[~linear] = super().jacobians(problem, estimate, run)[~linear]
        return jacobians


@cache
def _forecast_with(step: Callable[..., None]) -> Callable[..., None]:
    @inlined
    def forecast(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        whole, noisy, noise, _, inner = unpack(parameters, mean.size)
        points = matrix_at(work, 0, mean.size, 2 * mean.size + 1)
        count, last = count_steps(start, end, whole)
        for index in range(count):
            at_step()
            # Without noise between the steps, the same points go all the way.
            if noisy or index == 0:
                place_sigma_points(mean, covariance, points)
            length = whole if index < count - 1 else last
            step(inner, points, start + index * whole, length, work[points.size :])
            if noisy or index == count - 1:
                moments_of(points, mean, covariance)
                add_scaled(covariance, length / whole, noise)

    return forecast
