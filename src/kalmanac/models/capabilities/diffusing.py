"""Linear models in continuous time, which have no step and cross any interval exactly."""

from abc import abstractmethod
from typing import Self

from kalmanac.core.records import Array
from kalmanac.models.capabilities.moments import LinearDynamics
from kalmanac.models.capabilities.stepped import AdditiveNoise


class Diffusing(LinearDynamics, AdditiveNoise):
    """A linear model in continuous time, which crosses any interval exactly, without steps."""

    @abstractmethod
    def with_more_diffusion(self, covariance: Array) -> Self:
        """The same model with this much more noise per unit of time."""
