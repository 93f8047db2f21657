"""The slow-fast triad's exact paths and moments (Gershgorin and Majda 2008, section 2).

Over a window, u1 and its integral are jointly Gaussian, and that integral is the random part of
the angle through which u2 turns. Everything here follows from those two facts.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from kalmanac.compiling import compiled, inlined
from kalmanac.records import Array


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
def advance(
    parameters: Array,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
    work: Array,
) -> None:
    """One exact step. u2's noise is circular, so the rotation leaves its law unchanged."""
    triad, length = unpack(parameters), end - start
    window = slow_window(triad, start, end)
    slow_spread = math.sqrt(window.slow_noise)
    shared_spread = window.shared_noise / slow_spread if slow_spread > 0 else 0.0
    own_spread = math.sqrt(max(window.integral_noise - shared_spread**2, 0.0))
    fast_spread = math.sqrt(fast_noise(triad, length))
    for member in range(ensemble.shape[1]):
        slow, shock = ensemble[0, member], random.standard_normal()
        integral = window.memory * slow + window.integral_drift
        integral += shared_spread * shock + own_spread * random.standard_normal()
        fast = rotation(triad, length, integral) * complex(ensemble[1, member], ensemble[2, member])
        ensemble[0, member] = window.decay * slow + window.drift + slow_spread * shock
        ensemble[1, member] = fast.real + fast_spread * random.standard_normal()
        ensemble[2, member] = fast.imag + fast_spread * random.standard_normal()


@compiled
def moments(
    parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
) -> None:
    """Eqs. 2.17-2.37, arranged so that no variance is a difference of large second moments."""
    triad, length = unpack(parameters), end - start
    window = slow_window(triad, start, end)
    slow, slow_variance = mean[0], covariance[0, 0]
    fast = complex(mean[1], mean[2])
    fast_variance = covariance[1, 1] + covariance[2, 2]
    pseudo_variance = complex(covariance[1, 1] - covariance[2, 2], 2 * covariance[1, 2])
    cross = complex(covariance[0, 1], covariance[0, 2])

    # The angle is Gaussian. Its variance shrinks the mean of u2; its link to u2 tilts that mean.
    angle_variance = triad.a0**2 * (window.memory**2 * slow_variance + window.integral_noise)
    angle_with_slow = triad.a0 * (
        window.memory * window.decay * slow_variance + window.shared_noise
    )
    coherence = math.exp(-angle_variance)
    lost = -math.expm1(-angle_variance)
    tilt = 1j * triad.a0 * window.memory * cross
    tilted = fast + tilt
    turn = rotation(triad, length, window.memory * slow + window.integral_drift)
    mean_turn = turn * math.sqrt(coherence)

    fast_variance += lost * _norm(tilted) - (tilt * (fast + tilted).conjugate()).real
    fast_variance = _norm(turn) * fast_variance + 2 * fast_noise(triad, length)
    pseudo_variance = coherence * (pseudo_variance + tilt * (2 * fast + 3 * tilt))
    pseudo_variance = mean_turn * mean_turn * (pseudo_variance - lost * tilted * tilted)
    cross = mean_turn * (window.decay * cross + 1j * angle_with_slow * tilted)
    fast = mean_turn * tilted

    mean[0], mean[1], mean[2] = window.decay * slow + window.drift, fast.real, fast.imag
    covariance[0, 0] = window.decay**2 * slow_variance + window.slow_noise
    covariance[0, 1] = covariance[1, 0] = cross.real
    covariance[0, 2] = covariance[2, 0] = cross.imag
    covariance[1, 1] = (fast_variance + pseudo_variance.real) / 2
    covariance[2, 2] = (fast_variance - pseudo_variance.real) / 2
    covariance[1, 2] = covariance[2, 1] = pseudo_variance.imag / 2


@compiled
def transition(
    parameters: Array,
    start: float,
    end: float,
    matrix: Array,
    offset: Array,
    noise: Array,
    work: Array,
) -> None:
    """Eqs. 3.5-3.7, for a0 = 0. The entries that are not set stay zero."""
    triad = unpack(parameters)
    window = slow_window(triad, start, end)
    turn = rotation(triad, end - start, 0.0)
    matrix[0, 0] = window.decay
    matrix[1, 1], matrix[1, 2] = turn.real, -turn.imag
    matrix[2, 1], matrix[2, 2] = turn.imag, turn.real
    offset[0] = window.drift
    noise[0, 0] = window.slow_noise
    noise[1, 1] = noise[2, 2] = fast_noise(triad, end - start)


@compiled
def _norm(number: complex) -> float:
    return number.real**2 + number.imag**2
