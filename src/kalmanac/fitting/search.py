"""Find the highest point of a log-likelihood, among places between 0 and 1.

SciPy's optimisers are local, and on a logarithmic scale the likelihood is all but flat wherever a
variance is negligible. A gradient method that lands there stays there. So each climb is followed
by a scan of every parameter's whole range, and goes on from any better point that this finds.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.stats import qmc

from kalmanac.core.records import Array
from kalmanac.fitting.likelihood import Height

WIDEST = 0.25
_SCAN = np.linspace(0, 1, 21)
_MOST_ROUNDS = 5


class Precision(NamedTuple):
    """In units of the widths, and of the log-likelihood."""

    step: float  # of the finite differences
    sides: tuple[int, ...]  # on which they are taken
    gradient: float
    gain: float  # a smaller one ends the climb


FINE = Precision(1e-3, (1, -1), 1e-6, 1e-8)
COARSE = Precision(1e-4, (1,), 1e-3, 1e-4)


def moved(places: Array, index: int, place: float) -> Array:
    changed = places.copy()
    changed[index] = place
    return changed


def spread_out(size: int, count: int, seed: int = 0) -> Array:
    """Places (count, size) that fill the bounds evenly, and are the same at every call."""
    return np.asarray(qmc.Halton(size, seed=seed).random(count))


def widths_at(height: Height, places: Array, drop: float = 0.5) -> Array:
    """Along each axis, how far the curvature takes to lower the log-likelihood by about `drop`.

    It is sought from large distances down, so that fine roughness is not taken for the peak.
    """
    widths = np.full(places.size, WIDEST)
    for index in range(places.size):
        for _ in range(14):
            width = widths[index]
            centre = np.clip(places[index], width, 1 - width)
            left, middle, right = (
                height(moved(places, index, centre + side * width)) for side in (-1, 0, 1)
            )
            found = abs(middle - (left + right) / 2) if np.isfinite(middle) else np.inf
            if found < 2 * drop:
                break
            widths[index] *= max(np.sqrt(drop / found), 0.2)
    return widths


def scanned(height: Height, places: Array, indices: Iterable[int], gain: float) -> Array:
    """Move each of these parameters in turn to the best of a grid over its bounds."""
    for index in indices:
        best = max((moved(places, index, place) for place in _SCAN), key=height)
        if height(best) > height(places) + gain:
            places = best
    return places


def by_gradient(
    height: Height, start: Array, widths: Array, free: list[int], precision: Precision
) -> Array:
    """L-BFGS-B (Byrd et al. 1995) on the `free` parameters, each in units of its width."""
    best, first = start, height(start)
    if not free or not np.isfinite(first):
        return start

    def loss_and_gradient(steps: Array) -> tuple[float, Array]:
        nonlocal best
        places = start.copy()
        places[free] = np.clip(start[free] + steps * widths[free], 0, 1)
        if not np.isfinite(height(places)):
            # Worse than the start, which turns the line search back. Infinity would end it.
            return 1.0, np.zeros(len(free))
        best = max(best, places, key=height)
        slopes = [_slope(height, places, index, widths[index], precision) for index in free]
        return first - height(places), -np.array(slopes)

    minimize(
        loss_and_gradient,
        np.zeros(len(free)),
        jac=True,
        method="L-BFGS-B",
        bounds=[
            (-start[index] / widths[index], (1 - start[index]) / widths[index]) for index in free
        ],
        options={"gtol": precision.gradient, "ftol": 1e-4 * precision.gain, "maxfun": 100},
    )
    return best


def _slope(height: Height, places: Array, index: int, width: float, precision: Precision) -> float:
    """By a difference that keeps within the bounds, and clear of points without a likelihood."""
    ends = {places[index]: height(places)}
    for side in (1, -1):
        if side in precision.sides or len(ends) == 1:
            place = np.clip(places[index] + side * precision.step * width, 0, 1)
            if np.isfinite(found := height(moved(places, index, place))):
                ends[place] = found
    low, high = min(ends), max(ends)
    return float(width * (ends[high] - ends[low]) / (high - low)) if high > low else 0.0


def by_simplex(height: Height, start: Array, gain: float, runs_each: int) -> Array:
    """Nelder and Mead's method, which needs no gradient and steps around what has no likelihood."""
    size = start.size
    edges = np.diag(np.where(start < 0.5, 0.05, -0.05))
    options = {
        "initial_simplex": np.vstack([start, start + edges]),
        "adaptive": size > 2,
        "fatol": gain,
        "xatol": 1e-3,
        "maxfev": runs_each * size,
    }
    with np.errstate(invalid="ignore"):
        found = minimize(
            lambda places: -height(places),
            start,
            method="Nelder-Mead",
            bounds=[(0, 1)] * size,
            options=options,
        )
    return max(start, np.asarray(found.x), key=height)


def climbed(height: Height, places: Array) -> Array:
    """The top of a smooth log-likelihood, beyond which no scan finds anything higher."""
    every = list(range(places.size))
    for _ in range(_MOST_ROUNDS):
        before = height(places)
        places = by_gradient(height, places, widths_at(height, places), every, FINE)
        places = scanned(height, places, every, FINE.gain)
        if height(places) < before + 1e-6:
            break
    return places


def onto_bounds(height: Height, places: Array, tolerance: float) -> tuple[Array, list[int]]:
    """Move each parameter onto a bound that is as likely, and list those for which both are."""
    indifferent = []
    for index in range(places.size):
        ends = [moved(places, index, end) for end in (0.0, 1.0)]
        ends = [end for end in ends if height(end) >= height(places) - tolerance]
        if len(ends) == 1:
            places = ends[0]
        elif ends:
            indifferent.append(index)
    return places, indifferent


def on_bound(places: Array) -> NDArray[np.bool_]:
    return np.asarray((places == 0) | (places == 1))
