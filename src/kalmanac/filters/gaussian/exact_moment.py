"""The exact-moment filter."""

from typing import ClassVar

from kalmanac.compiler.routines import Routine
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.moments import ExactMoments


class ExactMoment(GaussianFilter[ExactMoments]):
    """The Kalman update on a nonlinear model's exact forecast mean and covariance.

    Nothing is linearised or sampled; the one approximation is that each analysis is taken to be
    Gaussian. Gershgorin and Majda (2008, section 3.1) call this their extended Kalman filter.
    """

    name: ClassVar[str] = "exact_moment"
    needs: ClassVar[tuple[type[Capability], ...]] = (ExactMoments,)

    def forecast_routine(self, problem: Problem[ExactMoments]) -> Routine:
        return problem.model.moments_routine()
