"""Profiles: the highest log-likelihood at each value of one parameter, the others fitted anew."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from kalmanac.core.records import Array
from kalmanac.fitting import search
from kalmanac.fitting.likelihood import Height
from kalmanac.fitting.scales import CONFIDENCE_DROP, Scale
from kalmanac.fitting.smooth import Peak

_POINTS_A_SIDE = 12
POINTS = 2 * _POINTS_A_SIDE + 1
_DEEPEST = 3.0
_LEVEL = 0.005  # a parabola falls by this much in a tenth of a standard error
_ROUGHLY_LEVEL = 0.8  # and by this much, which shows above the roughness, in 1.3
_STRIDE = 0.5  # in the root of twice the drop, which for a parabola counts standard errors


def profile(height: Height, peak: Peak, index: int) -> Array:
    """The places (point, parameter) along one parameter's profile, the peak among them."""
    points = [peak.places, *_side(height, peak, index, -1), *_side(height, peak, index, 1)]
    return np.array(sorted(points, key=lambda places: places[index]))


def moving_freely(height: Height, scales: list[Scale], peak: Peak, points: Array) -> list[int]:
    """The parameters that go far along a profile while it stays level.

    The search may follow a ridge to a bound, and a response surface takes a bent ridge for a peak.
    Either would give the parameters that move along it standard errors that are far too small.
    """
    drop = _ROUGHLY_LEVEL if peak.is_rough else _LEVEL
    level = np.array([x for x in points if height(x) > height(peak.places) - drop])
    spans = []  # in standard errors
    for scale, places, top, variance in zip(
        scales, level.T, peak.places, peak.covariance.diagonal(), strict=True
    ):
        change = scale.value(places.max()) - scale.value(places.min())
        spans.append(change / scale.slope(top) / np.sqrt(variance))
    excess = np.array(spans) / (2 * np.sqrt(2 * drop))  # over what a parabola would allow
    if peak.is_rough:  # a skew alone may give half as much again
        is_far = (excess > 1.25) & (excess > 2).any()
    else:
        is_far = np.where(np.isnan(excess), np.ptp(level, axis=0) > 8 * peak.widths, excess > 2.5)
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
        if is_rough:
            found = _refitted_roughly(height, peak, index, guess)
        else:
            found = _refitted(height, peak, index, guess, last)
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


def _refitted_roughly(height: Height, peak: Peak, index: int, places: Array) -> Array:
    """Move each of the others to the top of a parabola. The highest run would only be luck."""
    offsets = np.linspace(-1, 1, 5)
    for other in (each for each in range(places.size) if each != index):
        width = peak.widths[other]
        for _ in range(3):
            centre = np.clip(places[other], width, 1 - width)
            heights = [height(search.moved(places, other, centre + x * width)) for x in offsets]
            if not np.isfinite(heights).all():
                break
            bend, slope, _ = np.polyfit(offsets, heights, 2)
            top = np.clip(-slope / (2 * bend), -1, 1) if bend < 0 else np.sign(slope)
            places = search.moved(places, other, np.clip(centre + top * width, 0, 1))
            if abs(top) < 1:
                break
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
