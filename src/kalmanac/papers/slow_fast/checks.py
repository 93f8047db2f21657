"""Tests that the claims of both triad papers apply to their curves."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.records import Array
from kalmanac.report.results import Arrays, NotComparableError, Runs, Score
from kalmanac.report.verdicts import Finding, weigh


def has_peak(intervals: Array, errors: Array, periods: float, period: float) -> bool:
    """Whether the error at that many periods is 3% above its mean a quarter period either side."""
    places = period * (periods + np.array([-0.25, 0, 0.25]))
    if not (intervals[0] <= places[0] and places[1] <= intervals[-1]):
        raise NotComparableError(f"the intervals do not reach {places[1]:.2f}")
    before, at, after = np.interp(places, intervals, errors)
    return bool(at > 1.03 * (before + after) / 2)


def ordered_by_type(runs: Runs, along: str, score: Score) -> NDArray[np.bool_]:
    """At each point of a sweep, whether the score falls from type 1 to type 2 to type 3."""
    first, second, third = (runs.curve(along, score, type=kind)[1] for kind in (1, 2, 3))
    return (first > second) & (second > third)


def weigh_by_filter(cases: Mapping[str, Sequence[NDArray[np.bool_]]], of_what: str) -> Finding:
    shares = "; ".join(f"{label} filter {np.mean(found):.0%}" for label, found in cases.items())
    return weigh(cases.values(), of_what, f"By filter: {shares}.")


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
