"""Profiles: the highest log-likelihood at each value of one parameter, the others fitted anew."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from kalmanac.core.records import Array
from kalmanac.fitting import search
from kalmanac.fitting.likelihood import Height, Likelihood
from kalmanac.fitting.scales import CONFIDENCE_DROP
from kalmanac.fitting.smooth import Peak

_POINTS_A_SIDE = 12
POINTS = 2 * _POINTS_A_SIDE + 1
_DEEPEST = 3.0
_LEVEL = 0.005  # a parabola falls by this much in a tenth of a standard error
_STRIDE = 0.5  # in the root of twice the drop, which for a parabola counts standard errors


def profile(height: Height, peak: Peak, index: int) -> Array:
    """The places (point, parameter) along one parameter's profile, the peak among them."""
    points = [peak.places, *_side(height, peak, index, -1), *_side(height, peak, index, 1)]
    return np.array(sorted(points, key=lambda places: places[index]))


def moving_freely(likelihood: Likelihood, peak: Peak, points: Array) -> list[int]:
    """The parameters that go far along a profile while it stays level.

    Where a ridge is all but level, the search follows it to a bound. The curvature there would
    give the parameters that move along it standard errors that are far too small.
    """
    level = [x for x in points if likelihood(x) > likelihood(peak.places) - _LEVEL]
    changes = np.ptp([likelihood.values(places) for places in level], axis=0)
    slopes = [scale.slope(x) for scale, x in zip(likelihood.scales, peak.places, strict=True)]
    errors = np.array(slopes) * np.sqrt(peak.covariance.diagonal())
    is_far = np.where(
        np.isnan(errors), np.ptp(level, axis=0) > 8 * peak.widths, changes > errors / 2
    )
    return np.flatnonzero(is_far).tolist()


def _side(height: Height, peak: Peak, index: int, side: int) -> list[Array]:
    """Walk away from the peak, in steps that adapt to how fast the profile falls."""
    error = np.sqrt(peak.covariance[index, index])
    step = min(_STRIDE * (error if np.isfinite(error) else peak.widths[index]), 0.05)
    is_rough = peak.is_rough
    # How the other parameters follow this one.
    trend = np.nan_to_num(peak.covariance[index] / peak.covariance[index, index])
    points, last, root = [], peak.places, 0.0
    for _ in range(_POINTS_A_SIDE):
        place = float(np.clip(last[index] + side * step, 0, 1))
        if place == last[index] or root**2 / 2 > _DEEPEST:
            break
        guess = search.moved(np.clip(last + trend * (place - last[index]), 0, 1), index, place)
        # On a rough likelihood an optimiser would gain only luck, so the surface's ridge is used.
        found = guess if is_rough else _refitted(height, peak, index, guess, last)
        new_root = np.sqrt(2 * max(height(peak.places) - height(found), 0))
        if not np.isfinite(new_root) or (new_root - root > 3 * _STRIDE and not is_rough):
            step = abs(place - last[index]) / 3
            continue
        if not is_rough:
            trend = (found - last) / (place - last[index])
        if not (is_rough and np.isfinite(error)):
            step *= np.clip(_STRIDE / max(new_root - root, 1e-9), 0.4, 2.5)
        points.append(found)
        last, root = found, new_root
    return points


def _refitted(height: Height, peak: Peak, index: int, guess: Array, last: Array) -> Array:
    others = [each for each in range(guess.size) if each != index]
    places = max(guess, search.moved(last, index, guess[index]), key=height)
    places = search.by_gradient(height, places, peak.widths, others, search.COARSE)
    # A variance that was negligible at the peak may matter here.
    idle = [each for each in others if not peak.covariance[each, each] < 0.01]
    if (better := search.scanned(height, places, idle, search.COARSE.gain)) is not places:
        widths = search.widths_at(height, better)
        places = search.by_gradient(height, better, widths, others, search.COARSE)
    return places


def interval(places: Array, heights: Array, top: float) -> list[float]:
    """The places at which the profile leaves the 95% interval; NaN on a side where it does not."""
    ends, middle = [], int(np.searchsorted(places, top))
    for outwards in (slice(middle, None, -1), slice(middle, None)):
        roots = np.sqrt(np.maximum(heights[middle] - heights[outwards], 0))
        rising = np.append(True, roots[1:] > np.maximum.accumulate(roots)[:-1])
        if roots.max() < np.sqrt(CONFIDENCE_DROP):
            ends.append(np.nan)
        else:
            curve = PchipInterpolator(roots[rising], places[outwards][rising])
            ends.append(float(curve(np.sqrt(CONFIDENCE_DROP))))
    return ends
