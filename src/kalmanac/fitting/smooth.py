"""The maximum of a smooth log-likelihood, and standard errors from its curvature.

The covariance of the estimates is the inverse of the observed information, which is minus the
Hessian (Durbin and Koopman 2012, chapter 7). An optimiser's own verdict is not relied on: the fit
has converged if a step of Newton's method would gain nothing.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

import numpy as np

from kalmanac.core.records import Array
from kalmanac.fitting import search
from kalmanac.fitting.likelihood import Height, Likelihood
from kalmanac.fitting.search import moved

# Beside "converged": the search made no more headway, ended against points that have no
# likelihood, could not tell the peak from the roughness, or found no run that did not diverge.
Outcome = Literal["converged", "stalled", "blocked", "rough", "diverged"]

_FIRST_ROWS = 10
_STEP = 0.04  # of the Hessian's differences, in widths
_NEWTON_GAIN = 1e-4  # which leaves each value within 0.015 standard errors of the maximum
_DEPENDENT = 1e-4  # the sine of the angle at which one parameter's effect counts as the others'


class Peak(NamedTuple):
    places: Array
    widths: Array
    outcome: Outcome
    covariance: Array  # of the places; NaN for a parameter that has no standard error
    unidentifiable: list[int]
    monte_carlo_errors: Array | None = None  # only for a rough log-likelihood

    @classmethod
    def without_errors(cls, places: Array, outcome: Outcome) -> Self:
        unknown = np.full((places.size, places.size), np.nan)
        return cls(places, np.full(places.size, search.WIDEST), outcome, unknown, [])

    @property
    def is_rough(self) -> bool:
        return self.monte_carlo_errors is not None

    def with_unidentifiable(self, indices: Iterable[int]) -> Self:
        listed, covariance = (
            sorted({*self.unidentifiable, *map(int, indices)}),
            self.covariance.copy(),
        )
        covariance[listed, :] = covariance[:, listed] = np.nan
        return self._replace(covariance=covariance, unidentifiable=listed)


def embedded(matrix: Array, indices: list[int], size: int) -> Array:
    whole = np.full((size, size), np.nan)
    whole[np.ix_(indices, indices)] = matrix
    return whole


def smooth_peak(likelihood: Likelihood, starts: list[Array]) -> Peak:
    places = search.climbed(likelihood, starts[0])
    for start in starts[1:]:
        # Of two maxima that are equally high, such as mirror images, the user's is kept.
        if likelihood(other := search.climbed(likelihood, start)) > likelihood(places) + 1e-4:
            places = other
    peak = _examined(likelihood, places, starts[0])
    if peak.outcome != "converged":
        places = max(peak.places, _by_growing_length(likelihood, starts[0]), key=likelihood)
        places = search.by_simplex(likelihood, places, 1e-6, runs_each=100)
        peak = _examined(likelihood, search.climbed(likelihood, places), starts[0])
    return peak


def _by_growing_length(likelihood: Likelihood, places: Array) -> Array:
    """Follow the maximum as the series is lengthened (Pires, Vautard and Talagrand 1996).

    A filter that trusts a chaotic model loses the truth unless the parameters are nearly right. The
    peak is then a needle, but over the first few rows it is broad.
    """
    rows, every = _FIRST_ROWS, list(range(places.size))
    while rows < len(likelihood.problem.observed_values):
        with likelihood.of_first(rows) as shorter:
            places = search.scanned(shorter, places, every, gain=1)
            widths = search.widths_at(shorter, places)
            places = search.by_gradient(shorter, places, widths, every, search.COARSE)
        rows += rows // 2
    return places


def _examined(likelihood: Likelihood, places: Array, start: Array) -> Peak:
    tolerance = 1e-7 + 1e-13 * abs(likelihood(places))
    places, indifferent = search.onto_bounds(likelihood, places, tolerance)
    for index in indifferent:  # so that a parameter without effect keeps the user's value
        if likelihood(kept := moved(places, index, start[index])) >= likelihood(places) - tolerance:
            places = kept
    widths = search.widths_at(likelihood, places)
    if _is_cornered(likelihood, places, widths):
        return Peak.without_errors(places, "blocked")._replace(widths=widths)
    free, unidentifiable = _independent(likelihood, places, widths, indifferent)
    outcome, covariance = _curvature(likelihood, places, widths, free)
    if outcome != "blocked" and _is_jagged(likelihood, places, widths):
        outcome, covariance = "rough", covariance * np.nan
    peak = Peak(places, widths, outcome, embedded(covariance, free, places.size), [])
    return peak.with_unidentifiable(unidentifiable)


def _is_cornered(height: Height, places: Array, widths: Array) -> bool:
    """Whether a width is narrow for want of a likelihood on one side, and not for its curvature."""
    for index in np.flatnonzero(widths < 1e-3).tolist():
        ends = np.clip(places[index] + 6 * widths[index] * np.array([-1, 1]), 0, 1)
        low, high = sorted(height(moved(places, index, end)) for end in ends)
        if low == -np.inf and not -np.inf < high < height(places) - 2:
            return True
    return False


def _curvature(
    height: Height, places: Array, widths: Array, free: list[int]
) -> tuple[Outcome, Array]:
    """Differences at two steps give Richardson's extrapolation, and show up any roughness."""
    unknown = np.full((len(free), len(free)), np.nan)
    if not free:
        return "converged", unknown
    steps, centre = _STEP * widths[free], places.copy()
    centre[free] = np.clip(places[free], 2 * steps, 1 - 2 * steps)
    with np.errstate(invalid="ignore"):
        near_gradient, near = _differences(height, centre, free, steps)
        far_gradient, far = _differences(height, centre, free, 2 * steps)
    if not np.isfinite([near, far]).all():
        return "blocked", unknown
    if (abs(near - far / 4).diagonal() > 0.1 * abs(near).diagonal()).any():
        return "rough", unknown
    information = -(4 * near - far / 4) / 3
    if np.linalg.eigvalsh(information)[0] <= 0:
        return "stalled", unknown
    covariance = np.linalg.inv(information)
    gradient = (4 * near_gradient - far_gradient / 2) / 3
    gradient -= information @ ((places - centre)[free] / steps)
    if gradient @ covariance @ gradient / 2 > _NEWTON_GAIN:
        return "stalled", unknown
    return "converged", covariance * np.outer(steps, steps)


def _differences(
    height: Height, centre: Array, free: list[int], steps: Array
) -> tuple[Array, Array]:
    """The gradient and the Hessian by central differences, in units of the steps."""
    moves = np.eye(centre.size)[free] * steps[:, None]

    def bend(move: Array) -> float:
        return height(centre + move) - 2 * height(centre) + height(centre - move)

    hessian = np.diag([bend(move) for move in moves])
    for i, j in zip(*np.triu_indices(len(free), 1), strict=True):
        both = bend(moves[i] + moves[j])
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    return np.array([(height(centre + x) - height(centre - x)) / 2 for x in moves]), hessian


def _is_jagged(height: Height, places: Array, widths: Array) -> bool:
    """Whether this is one spike among many, as where a filter keeps losing a chaotic truth.

    Going outwards along an axis, the log-likelihood then regains half of what it has lost: nearby,
    or again and again within a hundred widths.
    """
    for index in range(places.size):
        recoveries = 0
        for side in (-1, 1):
            deepest = 0.0
            for distance in 1.4 ** np.arange(14):
                offset = side * distance * widths[index]
                if abs(offset) > 0.1 or not 0 <= places[index] + offset <= 1:
                    break
                drop = height(places) - height(moved(places, index, places[index] + offset))
                has_recovered = deepest > 2 and drop < deepest / 2
                recoveries += has_recovered * (3 if distance < 16 else 1)
                deepest = drop if has_recovered or deepest < drop < np.inf else deepest
        if recoveries >= 3:
            return True
    return False


def _independent(
    likelihood: Likelihood, places: Array, widths: Array, indifferent: list[int]
) -> tuple[list[int], list[int]]:
    """The parameters that the Hessian is taken over, and those that are not identifiable.

    A parameter is not identifiable if others can undo its effect on every prediction. First
    derivatives show that far more sharply than a nearly singular Hessian does. Holding one of
    each such group fixed loses nothing, so the other parameters' errors stay right.
    """
    is_on_bound = search.on_bound(places)
    effects: dict[int, Array] = {}
    unidentifiable: set[int] = set()
    free = []
    for index in map(int, np.argsort(is_on_bound, kind="stable")):
        effect = _effect(likelihood, places, index, widths[index])
        if effect is not None and (length := np.linalg.norm(effect)) < 1e-9:
            # On a bound, it may be a variance that is too small to matter.
            unidentifiable |= {index} if index in indifferent or not is_on_bound[index] else set()
            continue
        if effect is not None:
            others = np.reshape(list(effects.values()), (len(effects), effect.size)).T
            shares = np.linalg.lstsq(others, effect / length)[0] if effects else np.zeros(0)
            if np.linalg.norm(effect / length - others @ shares) < _DEPENDENT:
                involved = (
                    i for i, share in zip(effects, shares, strict=True) if abs(share) > 1e-2
                )
                unidentifiable |= {index, *involved}
                continue
            effects[index] = effect / length
        free += [] if is_on_bound[index] else [index]
    return free, sorted(unidentifiable)


def _effect(likelihood: Likelihood, places: Array, index: int, width: float) -> Array | None:
    """How a small step inwards changes the predictions, to second order; None if a run fails."""
    values, scale = likelihood.values(places), likelihood.scales[index]
    inwards = places[index] + (width if places[index] < 0.5 else -width)
    step = 3e-4 * (scale.value(inwards) - values[index])
    here, near, far = (
        likelihood.predictions(moved(values, index, values[index] + count * step))
        for count in range(3)
    )
    return None if here is None or near is None or far is None else 4 * near - 3 * here - far
