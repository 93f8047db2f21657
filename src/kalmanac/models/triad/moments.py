"""The slow-fast triad's exact mean and covariance, and its transition where it is linear."""

import math

from kalmanac.compiler.routines import compiled
from kalmanac.core.records import Array
from kalmanac.models.triad.forced_moments import forced_moments
from kalmanac.models.triad.solution import (
    bursts_within,
    fast_noise,
    mean_rotation,
    norm,
    rotation,
    slow_window,
    unpack,
)


@compiled
def moments(
    parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
) -> None:
    """Eqs. 2.17-2.37 of 2008, arranged so that no variance is a difference of large numbers."""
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

    fast_variance += lost * norm(tilted) - (tilt * (fast + tilted).conjugate()).real
    fast_variance = norm(turn) * fast_variance + 2 * fast_noise(triad, length)
    pseudo_variance = coherence * (pseudo_variance + tilt * (2 * fast + 3 * tilt))
    pseudo_variance = mean_turn * mean_turn * (pseudo_variance - lost * tilted * tilted)
    cross = mean_turn * (window.decay * cross + 1j * angle_with_slow * tilted)
    fast = mean_turn * tilted

    bursts = bursts_within(parameters, start, end)
    if len(bursts):
        forced = forced_moments(triad, bursts, mean, covariance, start, end)
        fast, cross = fast + forced.mean, cross + forced.cross
        fast_variance += forced.variance
        pseudo_variance += forced.pseudo_variance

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
    """Eqs. 3.5-3.7 of both papers, for a0 = 0. The entries that are not set stay zero."""
    triad = unpack(parameters)
    window = slow_window(triad, start, end)
    turn = rotation(triad, end - start, 0.0)
    matrix[0, 0] = window.decay
    matrix[1, 1], matrix[1, 2] = turn.real, -turn.imag
    matrix[2, 1], matrix[2, 2] = turn.imag, turn.real
    push = 0j
    for burst in bursts_within(parameters, start, end):
        last = min(burst[1], end)
        length = last - max(burst[0], start)
        push += (
            burst[2] * length * mean_rotation(triad, length, 0.0) * rotation(triad, end - last, 0.0)
        )
    offset[0], offset[1], offset[2] = window.drift, push.real, push.imag
    noise[0, 0] = window.slow_noise
    noise[1, 1] = noise[2, 2] = fast_noise(triad, end - start)
