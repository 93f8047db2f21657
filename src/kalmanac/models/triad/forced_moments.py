"""What bursts of fast forcing add to the triad's moments (Gershgorin and Majda 2010, section 2.4).

The forcing at time s reaches the window's end turned by a Gaussian angle. So the mean is a
single integral over the bursts, and the covariances are double ones. Their integrand has a kink
on the diagonal, which Gauss-Legendre rules avoid by covering the triangle below it.

The paper's (2.21), (A.1), (A.4) and (A.8) are misprinted; docs/papers/fast_forcing.md lists how.
"""

import math
from typing import NamedTuple

import numpy as np

from kalmanac.compiler.routines import compiled
from kalmanac.core.records import Array
from kalmanac.models.triad.solution import (
    Triad,
    decay_integral,
    periodic_response,
    rotation,
    squared_decay_integral,
)

_MOST_NODES = 24  # in one panel
_MOST_PANELS = 2000  # beyond this the state is absurd, and the forecast counts as diverged
_COUNTS = np.arange(1, _MOST_NODES + 1)
# n nodes integrate a wave of twice z radians to about (e z / 4 n)^(2 n). This is the z for 1e-14.
_RADIANS = 4 * _COUNTS / np.e * 1e-14 ** (0.5 / _COUNTS)
_RULES = np.zeros((_MOST_NODES + 1, 2, _MOST_NODES))  # [count]: places and weights on (0, 1)
for _count in _COUNTS:
    _places, _weights = np.polynomial.legendre.leggauss(_count)
    _RULES[_count, :, :_count] = (_places + 1) / 2, _weights / 2


class Forced(NamedTuple):
    """Additions to u2's mean, Cov(u2, u1), Var(u2) and Cov(u2, conj u2)."""

    mean: complex
    cross: complex
    variance: float
    pseudo_variance: complex


class _Window(NamedTuple):
    start: float
    end: float
    slow_excess: float  # the mean of u1 at the start, less its periodic part
    slow_variance: float
    final_integral: float  # of that periodic part


class _Node(NamedTuple):
    """An impulse on u2 at one time, and the angle through which it turns until the end."""

    time: float
    push: complex  # the impulse, damped and turned through the mean angle
    angle_variance: float
    slow_variance: float  # of u1 at that time
    memory: float  # the angle's sensitivity to u1 at that time
    start_memory: float  # and to u1 at the window's start


@compiled
def _node(triad: Triad, window: _Window, time: float, impulse: float) -> _Node:
    elapsed, left = time - window.start, window.end - time
    past, memory = decay_integral(triad.gamma1, elapsed), decay_integral(triad.gamma1, left)
    decay, noise = 1 - triad.gamma1 * past, triad.sigma1**2
    slow_variance = window.slow_variance * decay**2 + noise * past * (1 + decay) / 2
    integral = window.final_integral - periodic_response(triad, time)[1]
    integral += memory * decay * window.slow_excess
    spread = memory**2 * slow_variance + noise * squared_decay_integral(triad.gamma1, left)
    return _Node(
        time,
        impulse * rotation(triad, left, integral),
        triad.a0**2 * spread,
        slow_variance,
        triad.a0 * memory,
        triad.a0 * memory * decay,
    )


@compiled
def _angle_with_slow(triad: Triad, node: _Node, time: float) -> float:
    """The covariance of u1 at a later time with the angle from the node until then."""
    memory = decay_integral(triad.gamma1, time - node.time)
    decay = 1 - triad.gamma1 * memory
    return triad.a0 * memory * (decay * node.slow_variance + triad.sigma1**2 * memory / 2)


@compiled
def _turn_covariances(triad: Triad, early: _Node, late: _Node) -> tuple[float, float, float]:
    """For the two nodes' random turns x and y: E x E y, Cov(x, y) and Cov(x, conj y)."""
    shared = late.angle_variance + late.memory * _angle_with_slow(triad, early, late.time)
    exponent = -(early.angle_variance + late.angle_variance) / 2
    means = math.exp(exponent)
    lost = math.expm1(-shared)
    return means, -lost * math.exp(exponent + shared), lost * means


@compiled
def _division(triad: Triad, window: _Window, length: float) -> tuple[int, int]:
    """Panels, and nodes in each, for a stretch of forcing: enough for the fastest oscillation."""
    swing = abs(triad.slow_amplitude) / max(math.hypot(triad.gamma1, triad.slow_frequency), 1e-300)
    spread = window.slow_variance
    spread += triad.sigma1**2 * decay_integral(2 * triad.gamma1, window.end - window.start)
    slow = abs(window.slow_excess) + 2 * math.sqrt(spread) + (swing if triad.slow_frequency else 0)
    # Where u1 hardly moves from its start, its two large parts cancel.
    drift = abs(triad.slow_amplitude) * (window.end - window.start)
    start = window.slow_excess + periodic_response(triad, window.start)[0]
    slow = min(slow, abs(start) + 2 * math.sqrt(spread) + drift)
    rate = abs(triad.fast_frequency) + abs(triad.a0) * slow + triad.gamma2
    radians = length * (rate + 2 * (abs(triad.slow_frequency) + triad.gamma1))
    if not radians < _MOST_PANELS * _RADIANS[-1]:
        return 0, 0
    panels = int(radians / _RADIANS[-1]) + 1
    return panels, max(int(np.sum(_RADIANS * panels < radians)) + 1, 4)


@compiled
def forced_moments(
    triad: Triad, bursts: Array, mean: Array, covariance: Array, start: float, end: float
) -> Forced:
    excess = mean[0] - periodic_response(triad, start)[0]
    window = _Window(start, end, excess, covariance[0, 0], periodic_response(triad, end)[1])
    fast, cross = complex(mean[1], mean[2]), complex(covariance[0, 1], covariance[0, 2])
    initial = _node(triad, window, start, 1.0)
    tilted = fast + 1j * initial.start_memory * cross

    added_mean, added_cross, variance, pseudo_variance = 0j, 0j, 0.0, 0j
    nodes = [initial][:0]  # those of the panels done so far
    for burst in bursts:
        first, last, amplitude = max(burst[0], start), min(burst[1], end), burst[2]
        panels, count = _division(triad, window, last - first)
        if panels == 0:
            return Forced(0j, 0j, math.nan, 0j)
        width, places, weights = (last - first) / panels, _RULES[count, 0], _RULES[count, 1]
        for panel in range(panels):
            edge, earlier = first + panel * width, len(nodes)
            for outer in range(count):
                reach = width * places[outer]
                late = _node(triad, window, edge + reach, amplitude * width * weights[outer])
                nodes.append(late)
                expected = late.push * math.exp(-late.angle_variance / 2)
                added_mean += expected
                added_cross += 1j * expected * _angle_with_slow(triad, late, end)

                # Covariances with all that came before: the initial u2, then earlier forcing.
                means, same, opposite = _turn_covariances(triad, initial, late)
                tilt = 1j * late.start_memory * cross
                with_conjugate = initial.push * (same * tilted - (means + same) * tilt)
                with_itself = initial.push * (opposite * tilted + (means + opposite) * tilt)
                for inner in range(earlier + count):
                    if inner < earlier:
                        early = nodes[inner]
                    else:
                        place, weight = places[inner - earlier], weights[inner - earlier]
                        early = _node(
                            triad, window, edge + reach * place, amplitude * reach * weight
                        )
                    _, same, opposite = _turn_covariances(triad, early, late)
                    with_conjugate += same * early.push
                    with_itself += opposite * early.push
                variance += 2 * (late.push.conjugate() * with_conjugate).real
                pseudo_variance += 2 * late.push * with_itself
    return Forced(added_mean, added_cross, variance, pseudo_variance)
