"""The slow-fast triad's solution over a window (Gershgorin and Majda 2008, section 2).

Over a window, u1 and its integral are jointly Gaussian, and that integral is the random part of
the angle through which u2 turns. Its paths and moments follow from those two facts.
"""

import cmath
import math
from typing import NamedTuple

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array


class Triad(NamedTuple):
    gamma1: float
    gamma2: float
    sigma1: float
    sigma2: float
    fast_frequency: float
    a0: float
    slow_amplitude: float
    slow_frequency: float


class Window(NamedTuple):
    """u1 at the end of a window, and its integral over it, as affine in u1 at the start."""

    decay: float  # u1(end) = decay u1(start) + drift + noise
    drift: float
    memory: float  # ∫u1 = memory u1(start) + integral_drift + noise
    integral_drift: float
    slow_noise: float  # the variances of those two noises, and their covariance
    integral_noise: float
    shared_noise: float


@inlined
def unpack(parameters: Array) -> Triad:
    p = parameters
    return Triad(p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7])


@compiled
def bursts_within(parameters: Array, start: float, end: float) -> Array:
    """The rows (start, end, amplitude) of the bursts that reach into a window, not clipped.

    They follow the Triad in `parameters`, in order.
    """
    bursts = matrix_at(parameters, 8, (parameters.size - 8) // 3, 3)
    first, beyond = 0, len(bursts)
    while first < beyond:
        middle = (first + beyond) // 2
        if bursts[middle, 1] <= start:
            first = middle + 1
        else:
            beyond = middle
    while beyond < len(bursts) and bursts[beyond, 0] < end:
        beyond += 1
    return bursts[first:beyond]


@compiled
def decay_integral(rate: float, length: float) -> float:
    """∫ exp(-rate s) ds from 0 to length."""
    return -math.expm1(-rate * length) / rate if rate * length != 0 else length


@compiled
def squared_decay_integral(rate: float, length: float) -> float:
    """∫ decay_integral(rate, s)² ds from 0 to length."""
    if rate * length >= 0.1:
        memory = decay_integral(rate, length)
        return (length - memory - rate * memory**2 / 2) / rate**2
    # The closed form (eq. 2.24) cancels under weak damping; its Taylor series does not.
    total, term, power_of_two = 0.0, length**3 / 6, 4.0
    for k in range(12):
        total += (power_of_two - 2) * term
        term *= -rate * length / (k + 4)
        power_of_two *= 2
    return total


@compiled
def periodic_response(triad: Triad, time: float) -> tuple[float, float]:
    """The periodic solution of u1's equation without noise, and an antiderivative of it."""
    damping, frequency = triad.gamma1, triad.slow_frequency
    if frequency == 0:
        return 0.0, 0.0
    scale = triad.slow_amplitude / (damping**2 + frequency**2)
    sine, cosine = math.sin(frequency * time), math.cos(frequency * time)
    return (
        scale * (damping * sine - frequency * cosine),
        -scale * (damping * cosine / frequency + sine),
    )


@compiled
def slow_window(triad: Triad, start: float, end: float) -> Window:
    length, noise = end - start, triad.sigma1**2
    memory = decay_integral(triad.gamma1, length)
    decay = 1 - triad.gamma1 * memory
    response_start, integral_start = periodic_response(triad, start)
    response_end, integral_end = periodic_response(triad, end)
    return Window(
        decay,
        response_end - decay * response_start,
        memory,
        integral_end - integral_start - memory * response_start,
        noise * memory * (1 + decay) / 2,
        noise * squared_decay_integral(triad.gamma1, length),
        noise * memory**2 / 2,
    )


@compiled
def fast_noise(triad: Triad, length: float) -> float:
    """The variance that a window adds to each of Re u2 and Im u2."""
    return triad.sigma2**2 * decay_integral(2 * triad.gamma2, length) / 2


@compiled
def rotation(triad: Triad, length: float, slow_integral: float) -> complex:
    """The factor by which a window damps and turns u2, given ∫u1 (eqs. 2.4, 2.5)."""
    angle = triad.fast_frequency * length + triad.a0 * slow_integral
    return cmath.rect(math.exp(-triad.gamma2 * length), angle)


@compiled
def mean_rotation(triad: Triad, length: float, slow_integral: float) -> complex:
    """`rotation` from each time of a window to its end, averaged, if u1 is constant in it."""
    z = complex(-triad.gamma2 * length, triad.fast_frequency * length + triad.a0 * slow_integral)
    if norm(z) > 1e-4:
        return (cmath.exp(z) - 1) / z
    return 1 + z / 2 * (1 + z / 3 * (1 + z / 4 * (1 + z / 5 * (1 + z / 6))))


@compiled
def norm(number: complex) -> float:
    return number.real**2 + number.imag**2
