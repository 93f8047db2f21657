"""Models of the form du/dt = L u + B(u, u) + F, whose B conserves energy: u · B(u, u) = 0."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

from kalmanac.core.errors import Message
from kalmanac.core.records import Array
from kalmanac.models.capabilities.integrated import Integrated


class QuadraticForm(NamedTuple):
    """The matrix L, the forcing F and the terms of B, in du/dt = L u + B(u, u) + F."""

    linear: Array
    forcing: Array
    terms: Array  # rows (i, j, k, c), each of which adds c a_j b_k to B(a, b)_i


class Quadratic(Integrated):
    """A model du/dt = L u + B(u, u) + F whose B conserves energy, as the closure filters need."""

    ability: ClassVar[Message] = "has a quadratic, energy-conserving form"

    @abstractmethod
    def quadratic_form(self) -> QuadraticForm:
        """The model's equation as arrays L, F and B, from which the closures derive theirs."""

    def symmetrised(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """A sampled climate averaged over the model's symmetries, which the true one has."""
        return mean, covariance
