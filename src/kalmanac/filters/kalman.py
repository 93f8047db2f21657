"""The Kalman filter."""

from typing import ClassVar

from kalmanac.compiling import Routine
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian import GaussianFilter
from kalmanac.models.base import Capability
from kalmanac.models.moments import LinearDynamics, linear_moments


class Kalman(GaussianFilter[LinearDynamics]):
    """The exact posterior of a linear model with Gaussian noise (Kalman 1960)."""

    name: ClassVar[str] = "kalman"
    needs: ClassVar[tuple[type[Capability], ...]] = (LinearDynamics,)

    def forecast_routine(self, problem: Problem[LinearDynamics]) -> Routine:
        return linear_moments(problem.model)
