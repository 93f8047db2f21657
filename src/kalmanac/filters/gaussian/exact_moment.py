"""The exact-moment filter."""

from typing import ClassVar

from kalmanac.compiler.routines import Routine
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.filters.gaussian.degenerate.forecast import Dynamics
from kalmanac.filters.gaussian.linear_system import Trajectory, transition_jacobians
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.moments import ExactMoments, LinearDynamics


class ExactMoment(GaussianFilter[ExactMoments]):
    """The Kalman update on a nonlinear model's exact forecast mean and covariance.

    It needs a model that knows those in closed form, such as `SlowFastTriad`. Nothing is linearised
    or sampled. The one approximation is that each analysis is taken to be Gaussian.

    Notes
    -----
    From an analysis x(s) ~ N(m, P), the forecast for time t is::

        m ← E x(t),    P ← cov x(t)

    The analysis is that of `Kalman`. Gershgorin and Majda (2008, section 3.1) call this their
    extended Kalman filter.

    Examples
    --------
    >>> model = ka.models.SlowFastTriad()
    >>> truth = ka.simulate(model, interval=0.2, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.ExactMoment()
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "exact_moment"
    needs: ClassVar[tuple[type[Capability], ...]] = (ExactMoments,)

    def forecast_routine(self, problem: Problem[ExactMoments]) -> Routine:
        return problem.model.moments_routine()

    def dynamics(self, problem: Problem[ExactMoments]) -> Dynamics:
        model = problem.model
        if isinstance(model, LinearDynamics) and not model.lacks(LinearDynamics):
            return Dynamics.linear(model)
        return super().dynamics(problem)

    def jacobians(self, problem: Problem[ExactMoments], estimate: Record, run: Trajectory) -> Array:
        model = problem.model
        if isinstance(model, LinearDynamics) and not model.lacks(LinearDynamics):
            return transition_jacobians(model, run.times)
        return super().jacobians(problem, estimate, run)
