"""Paths of the slow-fast triad: exact between bursts, and in short steps inside them."""

import math

import numpy as np

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.core.records import Array
from kalmanac.models.triad.solution import (
    Triad,
    Window,
    bursts_within,
    fast_noise,
    mean_rotation,
    rotation,
    slow_window,
    unpack,
)

# Inside a burst, u1 counts as constant over a step this long, which errs by about 1e-6.
_BURST_STEP = 0.005


@compiled
def advance(
    parameters: Array,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
    work: Array,
) -> None:
    triad, now = unpack(parameters), start
    pace = max(1.0, abs(triad.slow_frequency), triad.gamma1, triad.sigma1)
    for burst in bursts_within(parameters, start, end):
        first, last = max(burst[0], start), min(burst[1], end)
        if now < first:
            _step(triad, ensemble, now, first, random, 0.0)
        steps = max(math.ceil((last - first) * pace / _BURST_STEP - 1e-6), 1)
        length = (last - first) / steps
        for step in range(steps):
            now = first + step * length
            _step(triad, ensemble, now, now + length, random, burst[2])
        now = last
    if now < end:
        _step(triad, ensemble, now, end, random, 0.0)


@inlined
def draw_slow(window: Window, slow: float, random: np.random.Generator) -> tuple[float, float]:
    """u1 at a window's end, and its integral over the window, drawn together."""
    slow_spread, shock = math.sqrt(window.slow_noise), random.standard_normal()
    shared_spread = window.shared_noise / slow_spread if slow_spread > 0 else 0.0
    own_spread = math.sqrt(max(window.integral_noise - shared_spread**2, 0.0))
    integral = window.memory * slow + window.integral_drift
    integral += shared_spread * shock + own_spread * random.standard_normal()
    return window.decay * slow + window.drift + slow_spread * shock, integral


@compiled
def _step(
    triad: Triad,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
    forcing: float,
) -> None:
    """Exact without forcing: u2's noise is circular, so turning it leaves its law unchanged."""
    length = end - start
    window = slow_window(triad, start, end)
    fast_spread = math.sqrt(fast_noise(triad, length))
    for member in range(ensemble.shape[1]):
        ensemble[0, member], integral = draw_slow(window, ensemble[0, member], random)
        fast = rotation(triad, length, integral) * complex(ensemble[1, member], ensemble[2, member])
        if forcing:
            fast += forcing * length * mean_rotation(triad, length, integral)
        ensemble[1, member] = fast.real + fast_spread * random.standard_normal()
        ensemble[2, member] = fast.imag + fast_spread * random.standard_normal()
