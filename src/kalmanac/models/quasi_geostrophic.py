"""A wind-driven ocean of one and a half layers in a square basin."""

import math
from functools import cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kalmanac.compiler.routines import Routine, apart, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.grids import Grid
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, NonNegative, Positive, Real
from kalmanac.models.capabilities.gridded import Gridded
from kalmanac.models.capabilities.grouped import GroupedEquation
from kalmanac.models.shared_steps import Step
from kalmanac.numerics.helmholtz import helmholtz_tables, solve_helmholtz
from kalmanac.numerics.runge_kutta import Tendency


class QuasiGeostrophic(GroupedEquation, Gridded):
    """A wind-driven ocean with two gyres, as a stream function ψ on the unit square.

    With its 16,641 components it needs a filter with localisation. The state includes the
    boundary, and x runs fastest. Distances are in grid points.

    Parameters
    ----------
    size : int
        Points along a side. Much finer grids need a shorter step.
    froude : float
        F, the inverse square of the deformation radius.
    rossby : float
        ε, the strength of the nonlinear advection.
    friction : float
        A. A small ensemble may need ten times the default to stay finite.
    wind : float
        The amplitude of the forcing, by default 2π.

    Notes
    -----
    With the potential vorticity q = ∇²ψ - F ψ (Sakov and Oke 2008)::

        q_t = -ψ_x - ε J(ψ, q) - A ∇⁶ψ - wind sin 2πy,    J(ψ, q) = ψ_x q_y - ψ_y q_x

    J has Arakawa's nine points and ∇² five. On the boundary ψ, ∇²ψ and ∇⁴ψ are zero, and there is
    no noise. Unless it is given a `start`, a truth is first spun up for 3500 units of time.

    Examples
    --------
    >>> ocean = ka.models.QuasiGeostrophic()
    >>> truth = ka.simulate(ocean, interval=100, cycles=1, start=np.zeros(ocean.dimension))
    >>> round(np.sqrt(np.mean(truth["state"][-1] ** 2)).item(), 2)
    0.26
    """

    name: ClassVar[str] = "quasi_geostrophic"
    spin_up_time: ClassVar[float] = 3500.0
    group_size: ClassVar[int] = 1  # one member fills the cache, and its rows vectorise

    size: Annotated[Count, Field(ge=5)] = 129
    froude: NonNegative = 1600.0
    rossby: NonNegative = 1e-5
    friction: NonNegative = 2e-12
    wind: Real = 2 * math.pi
    step: Positive = 1.25

    @property
    def dimension(self) -> int:
        return self.size**2

    def grids(self) -> list[Grid]:
        return [Grid(shape=(self.size, self.size), spacing=1 / (self.size - 1), name="ψ")]

    def rough_state(self, random: np.random.Generator) -> Array:
        """Nearly at rest, with a few basin-wide waves."""
        waves = np.sin(np.pi * np.outer(np.linspace(0, 1, self.size), np.arange(1, 5)))
        return np.ravel(waves @ random.normal(0, 0.1, (4, 4)) @ waves.T)

    def noise_variances(self) -> Array:
        inside = np.pad(np.ones((self.size - 2, self.size - 2)), 1)
        return super().noise_variances() * inside.ravel()

    def group_tendency(self) -> tuple[Tendency, Array]:
        forcing = -self.wind * np.sin(2 * np.pi * np.linspace(0, 1, self.size))
        tables = helmholtz_tables(self.size, 1 / (self.size - 1), self.froude)
        return _tendency, np.concatenate([[self.size, self.rossby, self.friction], forcing, tables])

    def group_routine(self, with_tangent: bool) -> Routine:
        routine = super().group_routine(with_tangent)
        return routine._replace(function=_within_walls(routine.function))

    def seconds_to_advance(self, interval: float) -> float:
        return 1e-7 * self.dimension * self.substeps * math.ceil(interval / self.step)


@inlined
def _zero_boundary(field: Array) -> None:
    last = len(field) - 1
    for i in range(len(field)):
        field[0, i] = field[last, i] = field[i, 0] = field[i, last] = 0.0


@cache
def _within_walls(step: Step) -> Step:
    """A prior or an analysis may have put values on the boundary."""

    @inlined
    def walled(parameters: Array, group: Array, time: float, length: float, work: Array) -> None:
        size = int(parameters[0])
        for start in range(0, group.size, size**2):
            _zero_boundary(matrix_at(group, start, size, size))
        step(parameters, group, time, length, work)

    return walled


@apart
def _laplacian(field: Array, result: Array) -> None:
    size = len(field)
    scale = (size - 1.0) ** 2
    for y in range(1, size - 1):
        south, row, north, out = field[y - 1], field[y], field[y + 1], result[y]
        for x in range(size - 2):
            out[x + 1] = scale * (
                row[x] + row[x + 2] + south[x + 1] + north[x + 1] - 4 * row[x + 1]
            )
    _zero_boundary(result)


@apart
def _tendency(parameters: Array, states: Array, time: float, rates: Array) -> None:
    """ψ_t = (∇² - F)⁻¹ q_t. That map is linear, so this is Runge-Kutta on q as well."""
    size, work = int(parameters[0]), np.empty(2 * states.size)
    psi, change = matrix_at(states, 0, size, size), matrix_at(rates, 0, size, size)
    vorticity, smoothed = matrix_at(work, 0, size, size), matrix_at(work, size**2, size, size)
    _laplacian(psi, vorticity)
    _laplacian(vorticity, smoothed)
    _laplacian(smoothed, change)
    _vorticity_change(parameters, psi, vorticity, change)
    solve_helmholtz(parameters[3 + size :], change, work)


@apart
def _vorticity_change(parameters: Array, psi: Array, vorticity: Array, change: Array) -> None:
    """Turn ∇⁶ψ into q_t. Since J(ψ, ψ) = 0, the vorticity ∇²ψ stands for q in J."""
    size, friction = len(psi), parameters[2]
    drift, advection = (size - 1) / 2, parameters[1] * (size - 1) ** 2 / 12
    for y in range(1, size - 1):
        p_south, p, p_north = psi[y - 1], psi[y], psi[y + 1]
        q_south, q, q_north = vorticity[y - 1], vorticity[y], vorticity[y + 1]
        out, forcing = change[y], parameters[3 + y]
        for west in range(size - 2):
            x, east = west + 1, west + 2
            jacobian = (
                q[east] * (p_south[x] + p_south[east] - p_north[x] - p_north[east])
                - q[west] * (p_south[west] + p_south[x] - p_north[west] - p_north[x])
                + q_north[x] * (p[east] + p_north[east] - p[west] - p_north[west])
                - q_south[x] * (p_south[east] + p[east] - p_south[west] - p[west])
                + q_north[east] * (p[east] - p_north[x])
                - q_south[west] * (p_south[x] - p[west])
                + q_north[west] * (p_north[x] - p[west])
                - q_south[east] * (p[east] - p_south[x])
            )
            out[x] = (
                forcing - drift * (p[east] - p[west]) - advection * jacobian - friction * out[x]
            )
