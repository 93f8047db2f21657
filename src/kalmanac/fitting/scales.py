"""Bounds, and the scale on which each parameter is searched.

The search sees every parameter as a *place* from 0 at its lower bound to 1 at its upper one.
Where the bounds span decades, places are even in asinh(value / knee). That is the logarithm above
the knee, yet it reaches 0 and passes through it.
"""

import math
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from kalmanac.core.errors import InputError, under
from kalmanac.core.settings import as_mapping

Bounds = dict[str, tuple[float, float]]

# The profile's fall at the limits of a 95% interval: half that point of chi-squared.
CONFIDENCE_DROP = 1.9207
_DECADES = 100.0  # bounds this far apart are searched on a logarithmic scale
_FAR = 1e12  # times the start: what stands for a missing bound
# A bound itself is often no valid value, such as a variance of 0. The search stays this far inside.
_MARGIN = 1e-12


def read_bounds(given: Any) -> Bounds:
    """A lower and an upper bound by dotted key. None stands for no bound, as infinity does."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "should give each key its bounds, as in {'observations.variance': [0.01, 100]}, "
            f"not {reprlib.repr(given)}"
        )
    bounds = {}
    for key, pair in as_mapping(given).items():
        with under(key):
            bounds[key] = _read_pair(pair, is_spread=".standard_deviation" in key)
    return bounds


def _read_pair(pair: Any, is_spread: bool) -> tuple[float, float]:
    try:
        if isinstance(pair, str | Mapping | set) or any(isinstance(end, bool) for end in pair):
            raise TypeError
        first, second = pair
        low = -math.inf if first is None else float(first)
        high = math.inf if second is None else float(second)
    except (TypeError, ValueError):
        raise InputError(f"should be two numbers, [low, high], not {reprlib.repr(pair)}") from None
    if not low < high:
        raise InputError(f"the lower bound, {low:g}, must be below the upper one, {high:g}")
    if is_spread and low < 0:
        raise InputError(f"a standard deviation cannot be negative, but its bound is {low:g}")
    return low, high


class Scale(NamedTuple):
    low: float
    high: float
    knee: float  # 0 on a linear scale

    @classmethod
    def of(cls, low: float, high: float, start: float) -> Self:
        start = min(max(start, low), high)
        sizes = [abs(x) for x in (start, low, high) if x and math.isfinite(x)]
        typical = sizes[0] if sizes else 1.0
        low = low if math.isfinite(low) else -_FAR * max(sizes, default=1)
        high = high if math.isfinite(high) else _FAR * max(sizes, default=1)
        nearest, farthest = sorted([abs(low), abs(high)])
        if low < 0 < high:
            typical = abs(start) if 0 < abs(start) < math.inf else min(farthest, 1)
            return cls(low, high, typical if farthest > _DECADES * typical else 0)
        if nearest == 0:
            return cls(low, high, 1e-4 * typical)
        return cls(low, high, 1e-3 * nearest if farthest >= _DECADES * nearest else 0)

    def value(self, place: float) -> float:
        first, last = self._even(self.low), self._even(self.high)
        even = first + (last - first) * min(max(place, _MARGIN), 1 - _MARGIN)
        return self.knee * math.sinh(even) if self.knee else even

    def place(self, value: float) -> float:
        first, last = self._even(self.low), self._even(self.high)
        return min(max((self._even(value) - first) / (last - first), 0.0), 1.0)

    def slope(self, place: float) -> float:
        """The derivative of the value by the place."""
        span = self._even(self.high) - self._even(self.low)
        return span * math.hypot(self.knee, self.value(place)) if self.knee else span

    def _even(self, value: float) -> float:
        return math.asinh(value / self.knee) if self.knee else value
