"""The slopes of a model or an observation function in the components that are still unknown.

A diffuse prior says nothing about where to linearise. So the filter is defined only where that
makes no difference: the function must be linear in those components, with slopes that do not
depend on the others. One very long secant then gives each slope to full precision, in any units.
Linearity is tested at distances from 1e-18 to 1e18.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from kalmanac.compiler.routines import apart
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.degenerate.unknown import CANCELLED, is_unknown

_FAR = 2.0**200
_GOLDEN = (math.sqrt(5) - 1) / 2  # for probes that no symmetry of a function favours


def secants_of(evaluate: Callable[[Any, Array, int], Array]) -> Callable[..., None]:
    """For a compiled evaluate(context, state, count), which returns that many results."""

    @apart
    def secants(context: Any, mean: Array, scales: Array, unknown: Array, slopes: Array) -> None:
        """Fill the unknown columns of slopes (result, component); NaN for a nonlinear result."""
        count, size = slopes.shape
        probe, base, weights = mean.copy(), mean.copy(), np.zeros(size)
        centre = evaluate(context, mean, count)
        for j in range(size):
            if not is_unknown(unknown, j):
                base[j] += _GOLDEN * scales[j]
                continue
            probe[j], weights[j] = _FAR, math.cos(1 + j)
            ahead = evaluate(context, probe, count)
            probe[j] = -_GOLDEN * _FAR
            behind = evaluate(context, probe, count)
            probe[j] = mean[j]
            for i in range(count):
                slope, other = (ahead[i] - centre[i]) / _FAR, (centre[i] - behind[i]) / _FAR
                # Two secants that disagree hold round-off, or else the test below fails.
                agree = abs(other - _GOLDEN * slope) <= 1e-6 * abs(slope) < math.inf
                slopes[i, j] = slope if agree else 0.0

        centre = evaluate(context, base, count)
        for trial in range(62):
            distance = (1 - 2 * (trial % 2)) * 16.0 ** (trial // 2 - 15)
            for j in range(size):
                probe[j] = base[j] + distance * weights[j]
            found = evaluate(context, probe, count)
            for i in range(count):
                miss, terms = found[i] - centre[i], abs(found[i]) + abs(centre[i])
                for j in range(size):
                    if weights[j]:
                        miss -= slopes[i, j] * (probe[j] - base[j])
                        terms += abs(slopes[i, j]) * (abs(probe[j]) + abs(base[j]))
                    else:
                        terms += abs(slopes[i, j] * base[j])
                if not abs(miss) <= CANCELLED * terms < math.inf:
                    slopes[i].fill(math.nan)

    return secants
