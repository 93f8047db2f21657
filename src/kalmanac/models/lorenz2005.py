"""Lorenz's models II and III: smooth waves on a ring, and in III small ones that ride on them."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from kalmanac.compiler.lanes import LANES, Lanes, lanes_at, zero_lanes
from kalmanac.compiler.routines import apart, inlined
from kalmanac.core.errors import InputError
from kalmanac.core.grids import Grid
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, Positive, Real
from kalmanac.models.capabilities.gridded import Gridded
from kalmanac.models.capabilities.grouped import GroupedEquation
from kalmanac.numerics.runge_kutta import Tendency


class Lorenz2005(GroupedEquation, Gridded):
    """Lorenz's model III: smooth waves on a ring, with small and fast ones that ride on them.

    With a `filter_width` of 1 there are no small waves, which is his model II. With a `wave_width`
    of 1 as well, it is Lorenz-96.

    Parameters
    ----------
    size : int
        The number of points on the ring.
    wave_width : int
        K, which sets how many points a large wave spans. It is at most a quarter of `size`.
    filter_width : int
        I, the reach of the smoothing that separates the large scales from the small ones.
    scale_ratio : float
        b, which makes the small scales faster and weaker.
    coupling : float
        c, the strength with which the large scales carry the small ones along.
    forcing : float
        F.

    Notes
    -----
    A weighted mean over the points within I splits the state Z into large scales X and small ones
    Y = Z - X. Then (Lorenz 2005)::

        dZ/dt = [X, X]_K + b² [Y, Y]_1 + c [Y, X]_1 - X - b Y + F
        [P, Q]_1 = P_(n-1) Q_(n+1) - P_(n-2) Q_(n-1)
        [X, X]_K = mean_i(W_(n-K+i) X_(n+K+i)) - W_(n-2K) W_(n-K),    W_n = mean_i(X_(n+i))

    The means run over i from -K/2 to K/2, and for an even K their end terms count half.

    Examples
    --------
    >>> model_ii = ka.models.Lorenz2005(size=240, wave_width=8, filter_width=1, step=0.025)
    >>> ka.simulate(model_ii, interval=0.05, cycles=10)["state"].shape
    (11, 240)
    """

    name: ClassVar[str] = "lorenz2005"
    spin_up_time: ClassVar[float] = 10.0

    size: Annotated[Count, Field(ge=5)] = 960
    wave_width: Count = 32
    filter_width: Count = 12
    scale_ratio: Positive = 10.0
    coupling: Real = 2.5
    forcing: Real = 15.0
    step: Positive = 0.002

    @model_validator(mode="after")
    def _check_widths(self) -> Self:
        for key, parts in (("wave_width", 4), ("filter_width", 2)):
            if parts * getattr(self, key) > self.size:
                most = self.size // parts
                raise InputError(f"can be at most {most} on a ring of {self.size} points", key)
        return self

    @property
    def dimension(self) -> int:
        return self.size

    def grids(self) -> list[Grid]:
        return [Grid(shape=(self.size,), periodic=True, name="Z")]

    def rough_state(self, random: np.random.Generator) -> Array:
        return self.forcing / 2 + random.standard_normal(self.size) / self.scale_ratio

    def group_tendency(self) -> tuple[Tendency, Array]:
        i = self.filter_width
        alpha, beta = (3 * i**2 + 3) / (2 * i**3 + 4 * i), (2 * i**2 + 1) / (i**4 + 2 * i**2)
        settings = self.scale_ratio, self.coupling, self.forcing
        return _tendency, np.array([self.wave_width, i, alpha, beta, *settings])

    def seconds_to_advance(self, interval: float) -> float:
        return 3e-8 * self.size * self.substeps * math.ceil(interval / self.step)


@inlined
def _wrap(ring: Lanes, size: int, margin: int) -> None:
    """Continue a ring beyond both its ends."""
    for n in range(margin):
        ring[size + n], ring[-1 - n] = ring[n], ring[size - 1 - n]


@inlined
def _running_sum(ring: Lanes, size: int, first: int, last: int, sums: Lanes) -> None:
    """At each point, the sum from `first` to `last` points further on."""
    total = zero_lanes()
    for n in range(first, last):
        total += ring[n]
    for n in range(size):
        sums[n] = total + ring[n + last]
        total += ring[n + last] - ring[n + first]


@inlined
def _running_mean(ring: Lanes, size: int, width: int, means: Lanes) -> None:
    half, scale, excess = width // 2, 1 / width, 0.0 if width % 2 else 0.5
    _running_sum(ring, size, -half, half, means)
    for n in range(size):
        means[n] = scale * (means[n] - excess * (ring[n - half] + ring[n + half]))


@apart
def _tendency(parameters: Array, states: Array, time: float, rates: Array) -> None:
    margin = int(max(2 * parameters[0], parameters[1]))
    # The rows of `work` would not keep it from being freed, but the call does.
    work = np.empty(3 * LANES * (len(states) + 2 * margin))
    _fill_rates(parameters, states, margin, work, rates)


@inlined
def _fill_rates(parameters: Array, states: Array, margin: int, work: Array, rates: Array) -> None:
    size, k, i = len(states), int(parameters[0]), int(parameters[1])
    alpha, beta, b, c, forcing = parameters[2:]
    z, dz, room = lanes_at(states, 0), lanes_at(rates, 0), size + 2 * margin
    x, y = lanes_at(work, margin), lanes_at(work, margin + room)
    w = lanes_at(work, margin + 2 * room)

    # The filter's weights, alpha - beta |offset|, are a box plus a triangle, the sum of a sum.
    for n in range(size):
        y[n] = z[n]
    _wrap(y, size, margin)
    _running_sum(y, size, 0, i - 1, w)
    _wrap(w, size, margin)
    _running_sum(w, size, 1 - i, 0, x)
    for n in range(size):
        x[n] = beta * x[n] + (alpha - beta * i) * (w[n - i] + w[n] + 0.5 * (y[n + i] - y[n - i]))
    _wrap(x, size, margin)

    _running_mean(x, size, k, w)
    _wrap(w, size, margin)
    for n in range(size):
        y[n] = w[n - k] * x[n + k]
    _wrap(y, size, margin)
    _running_mean(y, size, k, dz)

    for n in range(size):
        y[n] = z[n] - x[n]
    _wrap(y, size, 2)
    for n in range(size):
        small = b * b * y[n - 1] * (y[n + 1] - y[n - 2])
        mixed = c * (y[n - 1] * x[n + 1] - y[n - 2] * x[n - 1])
        dz[n] += small + mixed - w[n - 2 * k] * w[n - k] - x[n] - b * y[n] + forcing
