"""How the words of both triad papers become tests of their curves.

The papers read their conclusions off graphs, so each vague word gets one margin for all claims.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from kalmanac.core.records import Array
from kalmanac.paper import (
    Finding,
    NotComparableError,
    Paired,
    Runs,
    all_of,
    difference,
    ratio,
    weigh,
)
from kalmanac.papers.slow_fast.measures import fast_period
from kalmanac.report.results import Arrays, Score

VISIBLE = 0.03  # a smaller share of a curve's height does not show in a graph
ALIKE = 1.1  # "the same", "as well as": within this factor
MUCH = 1.5  # "much larger": beyond this factor
NEGLIGIBLE = 0.1  # "negligible", "very small", "vanishing": under this share

FILTERS = {"nonlinear": "exact-moment filter", "linear": "linear filter"}
_AXES = ("filter", "burst_amplitude", "type", "variance", "interval")
TYPE_AXIS, VARIANCE_AXIS, INTERVAL_AXIS = -4, -3, -2


def _axes(runs: Runs, chosen: dict[str, Any]) -> list[list[Any]]:
    return [
        np.atleast_1d(chosen[key]).tolist() if key in chosen else runs.values(key) for key in _AXES
    ]


def gather(runs: Runs, score: Score, **chosen: Any) -> Array:
    """A score as (filter, burst amplitude, type, variance, interval, replicate).

    A keyword keeps one value of its axis, or a list of them. No axis is dropped.
    """
    found = {tuple(map(run.setting, _AXES)): run for run in runs}
    axes = _axes(runs, chosen)
    places = list(product(*axes))
    if missing := next((place for place in places if place not in found), None):
        wanted = ", ".join(f"{key} = {value}" for key, value in zip(_AXES, missing, strict=True))
        raise NotComparableError(f"the configuration has no run with {wanted}")
    if not places or len(found) < len(runs):
        raise NotComparableError("the configuration does not have the paper's sweep")
    return np.reshape([score(found[place].scores) for place in places], [*map(len, axes), -1])


def for_both_filters(judge: Callable[[str, str], Finding]) -> Finding:
    """`judge` takes a filter's label and its name."""
    return all_of(*(judge(label, name) for label, name in FILTERS.items()))


def smaller(first: Array, second: Array, of_what: str) -> Finding:
    return ratio(first, second).below(1, of_what, slack=VISIBLE)


def alike(first: Array, second: Array, of_what: str) -> Finding:
    return ratio(first, second).between(1 / ALIKE, ALIKE, of_what)


def steps(values: Array, axis: int) -> tuple[Array, Array]:
    """Each value but the first along an axis, and the one before it."""
    return np.delete(values, 0, axis), np.delete(values, -1, axis)


def grows(values: Array, axis: int, of_what: str) -> Finding:
    """A curve ends higher than it starts, and no point is visibly below any earlier one.

    Neighbours alone would not show a slow fall over many steps.
    """
    earlier, later = (np.take(values, i, axis) for i in np.triu_indices(values.shape[axis], 1))
    first, last = (np.take(values, end, axis) for end in (0, -1))
    return all_of(
        ratio(last, first).above(1, f"{of_what}, last over first", slack=VISIBLE),
        ratio(later, earlier).above(1 - VISIBLE, "each point over each earlier one"),
    )


def shrinks_with_variance(gaps: Array, errors: Array, of_what: str) -> Finding:
    """A gap between curves narrows at each step. A gap may be negative, so it has no ratio."""
    heights = np.maximum(*steps(errors, VARIANCE_AXIS))
    after, before = (each / heights for each in steps(gaps, VARIANCE_AXIS))
    of_what = f"{of_what}, from one variance to the next, as a share of the larger error"
    return difference(after, before).below(0, of_what, slack=VISIBLE)


def deepest_fall(runs: Runs, score: Score, **chosen: Any) -> str:
    """A sentence on the curve against the variance that falls the most, by its medians."""
    curves = np.median(gather(runs, score, **chosen), axis=-1, keepdims=True)
    highest = np.maximum.accumulate(curves, axis=VARIANCE_AXIS)
    place = np.unravel_index(np.argmin(curves / highest), curves.shape)
    _, _, kind, variance, interval = (
        values[index] for values, index in zip(_axes(runs, chosen), place, strict=False)
    )
    return (
        f"With type {kind} at interval {interval:g} it falls from {highest[place]:.2f} to "
        f"{curves[place]:.2f} at variance {variance:.2g}."
    )


def spread_of_types(values: Array) -> Array:
    return np.asarray(np.ptp(values, axis=TYPE_AXIS, keepdims=True))


def ordered_by_type(runs: Runs, score: Score) -> Finding:
    """At each point of a sweep, the score falls from type 1 to type 2 to type 3."""
    return for_both_filters(
        lambda label, name: smaller(
            *steps(gather(runs, score, filter=label, type=(1, 2, 3)), TYPE_AXIS),
            f"{name}, each type over the one before",
        )
    )


def peak_heights(
    runs: Runs, score: Score, periods: Sequence[float] = (1, 2, 3), **chosen: Any
) -> Array:
    """The score at so many fast periods, over its mean a quarter period to either side."""
    intervals = runs.values("interval")
    places = fast_period(runs) * np.add.outer([0, -0.25, 0.25], periods)
    if not intervals[0] <= places.min() <= places.max() <= intervals[-1]:
        span = f"{places.min():.2f} to {places.max():.2f}"
        raise NotComparableError(f"the intervals do not reach from {span}")
    at, before, after = (
        np.apply_along_axis(
            lambda curve, where=where: np.interp(where, intervals, curve),
            INTERVAL_AXIS,
            gather(runs, score, **chosen),
        )
        for where in places
    )
    return np.asarray(2 * at / (before + after))


def _heights(heights: Array) -> Paired:
    return ratio(heights, np.ones_like(heights))


def peaks(heights: Array, of_what: str) -> Finding:
    return _heights(heights).above(1 + VISIBLE, f"{of_what}, peak over flanks")


def no_peaks(heights: Array, of_what: str) -> Finding:
    return _heights(heights).below(1 + VISIBLE, f"{of_what}, peak over flanks")


def within_errors(sampled: Arrays, statistics: Sequence[str]) -> Finding:
    """Whether sampled statistics lie within three standard errors of the exact ones."""
    scores = np.abs(
        [
            (sampled[f"sampled_{n}"] - sampled[f"exact_{n}"]) / sampled[f"error_{n}"]
            for n in statistics
        ]
    )
    remark = f"The largest deviation is {scores.max():.1f} standard errors."
    return weigh([scores < 3], "sampled values (within 3 standard errors)", remark)
