"""Lorenz's model of waves on a circle of latitude."""

from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from kalmanac.compiler.routines import inlined
from kalmanac.core.grids import Grid
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, Positive, Real
from kalmanac.models.capabilities.gridded import Gridded
from kalmanac.models.capabilities.integrated import Equations
from kalmanac.models.capabilities.quadratic import Quadratic, QuadraticForm


class Lorenz96(Quadratic, Gridded):
    """Lorenz's chaotic model of waves on a circle of latitude.

    It is the usual test of ensemble filters and of localisation. A step of 0.05 stands for about
    six hours of weather.

    Parameters
    ----------
    size : int
        The number of points on the ring, at least 4.
    forcing : float
        With 40 points, 5 is weakly chaotic, 8 strongly chaotic and 16 turbulent.

    Notes
    -----
    With indices that wrap around the ring (Lorenz 1996)::

        du_i/dt = u_(i-1) (u_(i+1) - u_(i-2)) - u_i + forcing

    Examples
    --------
    >>> truth = ka.simulate(ka.models.Lorenz96(), interval=0.05, cycles=2000)
    >>> truth["state"].shape, 3.4 < truth["state"].std().item() < 3.9
    ((2001, 40), True)
    """

    name: ClassVar[str] = "lorenz96"
    spin_up_time: ClassVar[float] = 50.0

    size: Annotated[Count, Field(ge=4)] = 40
    forcing: Real = 8.0
    step: Positive = 0.05

    @property
    def dimension(self) -> int:
        return self.size

    def grids(self) -> list[Grid]:
        return [Grid(shape=(self.dimension,), periodic=True, name="u")]

    def equations(self) -> Equations:
        return Equations(_tendency, _linearised, np.array([self.forcing]))

    def rough_state(self, random: np.random.Generator) -> Array:
        return random.standard_normal(self.size)

    def regime_states(self) -> dict[int, Array]:
        """A set of one regime, which is the uniform equilibrium."""
        return {1: np.full((1, self.size), self.forcing)}

    def quadratic_form(self) -> QuadraticForm:
        i, ones = np.arange(self.size), np.ones(self.size)
        terms = [
            np.column_stack([i, np.roll(i, 1), np.roll(i, shift), sign * ones])
            for shift, sign in ((-1, 1), (2, -1))
        ]
        return QuadraticForm(-np.eye(self.size), self.forcing * ones, np.vstack(terms))

    def symmetrised(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        lags = (np.arange(self.size) - np.arange(self.size)[:, None]) % self.size
        offsets = mean - mean.mean()
        by_lag = np.bincount(lags.ravel(), (covariance + np.outer(offsets, offsets)).ravel())
        return np.full(self.size, mean.mean()), by_lag[lags] / self.size

    def neighbours(self, component: int, radius: float) -> tuple[NDArray[np.int64], Array]:
        reach = int(min(radius, self.size))
        offsets = np.arange(-min(reach, (self.size - 1) // 2), min(reach, self.size // 2) + 1)
        return (component + offsets) % self.size, np.abs(offsets).astype(float)


@inlined
def _around(i: int, size: int) -> tuple[int, int, int]:
    """The points i - 2, i - 1 and i + 1 of the ring."""
    return i - 2 + size * (i < 2), i - 1 + size * (i < 1), i + 1 - size * (i == size - 1)


@inlined
def _tendency(parameters: Array, u: Array, time: float, rates: Array) -> None:
    forcing = parameters[0]
    for i in range(len(u)):
        far, left, right = _around(i, len(u))
        for k in range(u.shape[1]):
            rates[i, k] = u[left, k] * (u[right, k] - u[far, k]) - u[i, k] + forcing


@inlined
def _linearised(parameters: Array, u: Array, time: float, rates: Array) -> None:
    for i in range(len(u)):
        far, left, right = _around(i, len(u))
        carrier, gradient = u[left, 0], u[right, 0] - u[far, 0]
        for k in range(u.shape[1]):
            rates[i, k] = carrier * (u[right, k] - u[far, k]) + u[left, k] * gradient - u[i, k]
