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

    Nothing is linearised or sampled; the one approximation is that each analysis is taken to be
    Gaussian. Gershgorin and Majda (2008, section 3.1) call this their extended Kalman filter.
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
