"""Lorenz's three-variable model of convection."""

from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import inlined
from kalmanac.core.records import Array
from kalmanac.core.settings import Positive, Real
from kalmanac.models.capabilities.integrated import Equations
from kalmanac.models.capabilities.quadratic import Quadratic, QuadraticForm
from kalmanac.models.climate import long_run


class Lorenz63(Quadratic):
    """Lorenz's chaotic model of convection, in three variables.

    It is the usual first test of a nonlinear filter. The state is (x, y, z).

    Parameters
    ----------
    sigma : float
        The Prandtl number.
    rho : float
        The Rayleigh number, relative to that at which convection sets in.
    beta : float
        A factor that depends on the shape of the convection cells.

    Notes
    -----
    The equations are those of Lorenz (1963)::

        dx/dt = sigma (y - x)
        dy/dt = rho x - y - x z
        dz/dt = x y - beta z

    Examples
    --------
    >>> truth = ka.simulate(ka.models.Lorenz63(), interval=1, cycles=1, start=[1, 1, 1])
    >>> truth["state"][-1].values.round(1).tolist()
    [-9.4, -8.4, 29.4]
    """

    name: ClassVar[str] = "lorenz63"

    sigma: Positive = 10.0
    rho: Real = 28.0
    beta: Positive = 8 / 3
    step: Positive = 0.01

    @property
    def dimension(self) -> int:
        return 3

    def equations(self) -> Equations:
        return Equations(_tendency, _linearised, np.array([self.sigma, self.rho, self.beta]))

    def rough_state(self, random: np.random.Generator) -> Array:
        return 5 * random.standard_normal(3)

    def quadratic_form(self) -> QuadraticForm:
        linear = np.array([[-self.sigma, self.sigma, 0], [self.rho, -1, 0], [0, 0, -self.beta]])
        return QuadraticForm(linear, np.zeros(3), np.array([[1, 0, 2, -1.0], [2, 0, 1, 1.0]]))

    def symmetrised(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        signs = np.array([-1, -1, 1])
        centre, square = (mean + signs * mean) / 2, covariance + np.outer(mean, mean)
        return centre, (square + np.outer(signs, signs) * square) / 2 - np.outer(centre, centre)

    def regime_states(self) -> dict[int, Array]:
        """Sets of regimes by size: the three equilibria, the two convective ones, or the mean."""
        mean = np.array([[0, 0, long_run(self, 10 * self.step, 5000)[:, 2].mean()]])
        if self.rho <= 1:
            return {1: mean}
        wing, height = np.sqrt(self.beta * (self.rho - 1)), self.rho - 1
        equilibria = np.array([[wing, wing, height], [-wing, -wing, height], [0, 0, 0]])
        return {3: equilibria, 2: equilibria[:2], 1: mean}


@inlined
def _tendency(parameters: Array, states: Array, time: float, rates: Array) -> None:
    sigma, rho, beta = parameters[0], parameters[1], parameters[2]
    for column in range(states.shape[1]):
        x, y, z = states[0, column], states[1, column], states[2, column]
        rates[0, column] = sigma * (y - x)
        rates[1, column] = rho * x - y - x * z
        rates[2, column] = x * y - beta * z


@inlined
def _linearised(parameters: Array, states: Array, time: float, rates: Array) -> None:
    sigma, rho, beta = parameters[0], parameters[1], parameters[2]
    x, y, z = states[0, 0], states[1, 0], states[2, 0]
    for column in range(states.shape[1]):
        dx, dy, dz = states[0, column], states[1, column], states[2, column]
        rates[0, column] = sigma * (dy - dx)
        rates[1, column] = (rho - z) * dx - dy - x * dz
        rates[2, column] = y * dx + x * dy - beta * dz
