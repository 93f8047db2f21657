"""Lorenz's model of slow waves on a circle of latitude, coupled to fast and small ones."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kalmanac.compiler.lanes import lanes_at, zero_lanes
from kalmanac.compiler.routines import apart
from kalmanac.core.grids import Grid
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, Positive, Real
from kalmanac.models.capabilities.gridded import Gridded
from kalmanac.models.capabilities.grouped import GroupedEquation
from kalmanac.models.capabilities.truncatable import Truncatable
from kalmanac.numerics.runge_kutta import Tendency


class TwoScaleLorenz96(GroupedEquation, Gridded, Truncatable):
    """A ring of slow variables U, each coupled to its stretch of a ring of fast ones V.

    The state holds all U, then all V. A filter may follow the U alone with a model of that size,
    such as `TruncatedLorenz96`. Distances are counted in the spacing of the U.

    Parameters
    ----------
    size : int
        The number of slow variables.
    fast_per_slow : int
        How many fast variables belong to each.
    forcing : float
        F, which drives the slow variables.
    coupling : float
        h, the strength with which the two scales act on each other.
    amplitude_ratio : float
        b, about how much larger the slow variables are than the fast ones.
    speed_ratio : float
        c, about how much faster the fast variables change.

    Notes
    -----
    The equations are those of Lorenz (1996), and the defaults those of Wilks (2005)::

        dU_k/dt = U_(k-1) (U_(k+1) - U_(k-2)) - U_k + F - (h c / b) Σ (its V)
        dV_j/dt = c b V_(j+1) (V_(j-1) - V_(j+2)) - c V_j + (h c / b) (its U)

    Examples
    --------
    >>> truth = ka.simulate(ka.models.TwoScaleLorenz96(), interval=0.05, cycles=100)
    >>> slow, fast = truth["state"][:, :8], truth["state"][:, 8:]
    >>> fast.shape, slow.std().item() > 5 * fast.std().item()
    ((101, 256), True)
    """

    name: ClassVar[str] = "two_scale_lorenz96"

    size: Annotated[Count, Field(ge=4)] = 8
    fast_per_slow: Count = 32
    forcing: Real = 20.0
    coupling: Real = 1.0
    amplitude_ratio: Positive = 10.0
    speed_ratio: Positive = 10.0
    step: Positive = 0.005

    @property
    def dimension(self) -> int:
        return self.size * (1 + self.fast_per_slow)

    @property
    def resolved_components(self) -> int:
        return self.size

    def grids(self) -> list[Grid]:
        fine, count = 1 / self.fast_per_slow, self.size * self.fast_per_slow
        return [
            Grid(shape=(self.size,), periodic=True, name="U"),
            Grid(shape=(count,), periodic=True, spacing=fine, origin=(fine - 1) / 2, name="V"),
        ]

    def rough_state(self, random: np.random.Generator) -> Array:
        state = random.standard_normal(self.dimension)
        state[self.size :] /= self.amplitude_ratio
        return state

    def group_tendency(self) -> tuple[Tendency, Array]:
        b, c = self.amplitude_ratio, self.speed_ratio
        counts = self.size, self.fast_per_slow
        return _tendency, np.array([*counts, self.forcing, self.coupling * c / b, c * b, c])

    def seconds_to_advance(self, interval: float) -> float:
        return 6e-9 * self.dimension * self.substeps * math.ceil(interval / self.step)


@apart
def _tendency(parameters: Array, states: Array, time: float, rates: Array) -> None:
    size, each = int(parameters[0]), int(parameters[1])
    forcing, exchange, advection, damping = parameters[2:6]
    u, v = lanes_at(states, 0), lanes_at(states, size)
    du, dv = lanes_at(rates, 0), lanes_at(rates, size)
    count = size * each
    left, here, right = v[count - 1], v[0], v[1]
    for k in range(size):
        total, drive = zero_lanes(), exchange * u[k]
        for j in range(k * each, (k + 1) * each):
            far = v[j + 2 if j + 2 < count else j + 2 - count]
            dv[j] = advection * right * (left - far) - damping * here + drive
            total += here
            left, here, right = here, right, far
        carried = u[(k - 1) % size] * (u[(k + 1) % size] - u[(k - 2) % size])
        du[k] = carried - u[k] + forcing - exchange * total
