"""The fifteen numbered conclusions of section 4.7: the model error, in the mean and along paths.

The model error is here one less a correlation: along a path, that of the two filters' analyses;
in the mean, that of the exact mean and the linear filter's estimate of it. The first list names a
mode only in no. 4. Its nos. 2 and 5 would contradict each other on one mode, so we read nos. 1-3
as of the slow mode and nos. 4 and 5 as of the fast one, in the order of the figures.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kalmanac.core.records import Array
from kalmanac.paper import Finding, Runs, all_of, claim, measured, ratio
from kalmanac.papers.slow_fast.checks import (
    ALIKE,
    INTERVAL_AXIS,
    MUCH,
    NEGLIGIBLE,
    VARIANCE_AXIS,
    VISIBLE,
    alike,
    gather,
    peak_heights,
    peaks,
    smaller,
    spread_of_types,
    steps,
)
from kalmanac.papers.slow_fast.crossovers import crossover
from kalmanac.papers.slow_fast.designs import (
    INTERVAL,
    LARGE,
    LONG,
    MODERATE,
    PRECISE,
    SMALL,
    THREE_VARIANCES,
    VARIANCE,
)
from kalmanac.papers.slow_fast.linear_studies import (
    mean_error_by_interval,
    mean_error_by_long_interval,
    mean_error_by_variance,
    mean_error_when_precise,
)
from kalmanac.papers.slow_fast.measures import (
    ALONG_PATHS,
    IN_THE_MEAN,
    MODES,
    model_error,
    with_mean_model_error,
)
from kalmanac.report.results import Arrays

_BY_INTERVAL = INTERVAL, mean_error_by_interval
_BY_VARIANCE = VARIANCE, mean_error_by_variance
_SHARED = "section 4.7, against the {}, similarity no. {}"
_UNSHARED = "section 4.7, against the {}, difference no. {}"
_VIEWS = {ALONG_PATHS: "along paths", IN_THE_MEAN: "in the mean"}


class _ModelErrors:
    """One of the two kinds of model error, by mode and settings, as `gather` arranges them."""

    def __init__(self, runs: Runs, mean_error: Arrays, view: str) -> None:
        self.runs, self.view = with_mean_model_error(runs, mean_error), view
        self.name = _VIEWS[view]

    def at(self, mode: str, **chosen: Any) -> Array:
        return gather(self.runs, model_error(mode, self.view), **chosen)

    def averaged(self, mode: str, **chosen: Any) -> Array:
        """Over the intervals, for what is said of whole curves."""
        return np.asarray(self.at(mode, **chosen).mean(axis=INTERVAL_AXIS, keepdims=True))


def _views(runs: Runs, mean_error: Arrays) -> list[_ModelErrors]:
    return [_ModelErrors(runs, mean_error, view) for view in _VIEWS]


def _in_both(runs: Runs, mean_error: Arrays, judge: Callable[[_ModelErrors], Finding]) -> Finding:
    """A similarity must show along paths, and in the mean."""
    return all_of(*map(judge, _views(runs, mean_error)))


@claim(
    _SHARED.format("interval", 1),
    "The slow mode's model error peaks at whole fast periods.",
    *_BY_INTERVAL,
)
def model_error_peaks_at_whole_periods(runs: Runs, mean_error: Arrays) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        score, variances = model_error("u1", errors.view), (SMALL, MODERATE)
        return peaks(peak_heights(errors.runs, score, type=(1, 2), variance=variances), errors.name)

    return _in_both(runs, mean_error, judge)


@claim(
    _SHARED.format("interval", 2),
    "The slow mode's model error is much smaller with type 3 than with types 1 and 2.",
    *_BY_INTERVAL,
)
def type_3_has_much_less_model_error(runs: Runs, mean_error: Arrays) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        paired = ratio(errors.averaged("u1", type=3), errors.averaged("u1", type=(1, 2)))
        return paired.below(1 / MUCH, f"{errors.name}, type 3 over the others, by variance")

    return _in_both(runs, mean_error, judge)


@claim(
    _SHARED.format("interval", 3),
    "At a larger variance, the slow mode's model error depends less on the type.",
    *_BY_INTERVAL,
)
def model_error_depends_less_on_type(runs: Runs, mean_error: Arrays) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        large, small = (spread_of_types(errors.averaged("u1", variance=r)) for r in (LARGE, SMALL))
        return smaller(large, small, f"{errors.name}, range of the types at {LARGE} over {SMALL}")

    return _in_both(runs, mean_error, judge)


@claim(
    _SHARED.format("interval", 4),
    "Oscillations apart, the fast mode's model error first rises with the interval, then falls.",
    LONG,
    mean_error_by_long_interval,
)
def fast_model_error_rises_and_falls(runs: Runs, mean_error: Arrays) -> Finding:
    """The text gives no range of intervals. We allow one period of the slow forcing."""
    intervals = np.array([t for t in runs.values("interval") if t < 6.5])

    def judge(errors: _ModelErrors) -> Finding:
        curves = errors.at("u2", interval=intervals)
        top = curves.mean(axis=-1, keepdims=True).argmax(axis=INTERVAL_AXIS, keepdims=True)
        highest, places = np.take_along_axis(curves, top, INTERVAL_AXIS), intervals[top]
        return (
            ratio(highest, curves[..., [0, -1], :])
            .above(1 + VISIBLE, f"{errors.name}, the top over both ends of a curve")
            .noting(f"The tops lie at intervals from {places.min():g} to {places.max():g}.")
        )

    return _in_both(runs, mean_error, judge)


@claim(
    _SHARED.format("interval", 5),
    "At a large variance, types 2 and 3 have about the same model error in the fast mode, and "
    "type 1 has more.",
    *_BY_INTERVAL,
)
def types_2_and_3_share_their_model_error(runs: Runs, mean_error: Arrays) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        first, second, third = (errors.averaged("u2", variance=LARGE, type=k) for k in (1, 2, 3))
        return all_of(
            alike(third, second, f"{errors.name}, type 3 over type 2"),
            smaller(second, first, "type 2 over type 1"),
        )

    return _in_both(runs, mean_error, judge)


@claim(
    _UNSHARED.format("interval", 1),
    "Along paths at a small variance, type 2 has more model error in the slow mode than type 1.",
    *_BY_INTERVAL,
)
def type_2_has_more_model_error_when_precise(runs: Runs, mean_error: Arrays) -> Finding:
    paths, mean = (
        ratio(*(errors.averaged("u1", variance=SMALL, type=kind) for kind in (2, 1)))
        for errors in _views(runs, mean_error)
    )
    finding = paths.above(1, "type 2 over type 1, averaged over the intervals", slack=VISIBLE)
    return finding.noting(f"In the mean it is {mean}.")


def _only_qualitative(runs: Runs, mean_error: Arrays, panel_axis: int) -> Finding:
    """Each panel of the figures is a case: its points should be ranked alike, but not be equal."""
    paths, mean = (
        np.array([np.moveaxis(errors.at(mode), panel_axis, 0) for mode in MODES])
        for errors in _views(runs, mean_error)
    )
    paths, mean = (each.reshape(*each.shape[:2], -1, each.shape[-1]) for each in (paths, mean))
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.exp(np.median(np.abs(np.log(paths / mean)), axis=2))
    ranks = (each.argsort(axis=2).argsort(axis=2) for each in (paths, mean))
    first, second = (rank - rank.mean(axis=2, keepdims=True) for rank in ranks)
    agreement = (first * second).sum(axis=2) / (first**2).sum(axis=2)
    return all_of(
        ratio(factor, np.ones_like(factor)).above(
            ALIKE, "larger over smaller, in a panel's median"
        ),
        *(
            measured(of_mode).above(0.5, f"their rank correlation for {mode}, by panel")
            for mode, of_mode in zip(MODES, agreement, strict=True)
        ),
    )


@claim(
    _UNSHARED.format("interval", 2),
    "Against the interval, the mean model error has the shape of that along paths, not its size.",
    *_BY_INTERVAL,
)
def mean_error_is_a_guide(runs: Runs, mean_error: Arrays) -> Finding:
    return _only_qualitative(runs, mean_error, VARIANCE_AXIS)


@claim(
    _UNSHARED.format("interval", 3),
    "With types 2 and 3, the fast mode's model error is smoother along paths than in the mean.",
    *_BY_INTERVAL,
)
def model_error_is_smoother_along_paths(runs: Runs, mean_error: Arrays) -> Finding:
    def roughness(errors: _ModelErrors) -> Array:
        curves = errors.at("u2", type=(2, 3))
        travel = np.abs(np.diff(curves, axis=INTERVAL_AXIS)).sum(axis=INTERVAL_AXIS)
        return np.asarray(travel / np.ptp(curves, axis=INTERVAL_AXIS))

    paths, mean = map(roughness, _views(runs, mean_error))
    return smaller(paths, mean, "a curve's total variation by its range, along paths over the mean")


@claim(
    _SHARED.format("variance", 1),
    "The slow mode's model error falls as the variance grows, except that with type 3 it "
    "vanishes with the variance.",
    *_BY_VARIANCE,
    PRECISE,
    mean_error_when_precise,
)
def slow_model_error_falls_with_variance(
    runs: Runs, mean_error: Arrays, precise: Runs, precise_mean_error: Arrays
) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        partial = errors.at("u1", type=(1, 2), variance=THREE_VARIANCES)
        highest = errors.at("u1", type=3).max(axis=VARIANCE_AXIS, keepdims=True)
        large = errors.at("u1", type=3, variance=LARGE)
        small = _ModelErrors(precise, precise_mean_error, errors.view).at(
            "u1", type=3, variance=2e-5
        )
        shared = min(small.shape[-1], highest.shape[-1])  # the truths that both sweeps have
        return all_of(
            smaller(
                *steps(partial, VARIANCE_AXIS),
                f"{errors.name}, types 1 and 2, each of three variances over the one before",
            ),
            ratio(large, highest).below(1 - VISIBLE, f"type 3 at {LARGE} over its highest"),
            ratio(small[..., :shared], highest[..., :shared]).below(
                NEGLIGIBLE, "type 3 at 2e-5 over its highest"
            ),
        )

    return _in_both(runs, mean_error, judge)


@claim(
    _SHARED.format("variance", 2),
    "Type 3 has the least model error in the slow mode.",
    *_BY_VARIANCE,
)
def type_3_has_the_least_model_error(runs: Runs, mean_error: Arrays) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        third, others = errors.at("u1", type=3), errors.at("u1", type=(1, 2))
        return smaller(third, others, f"{errors.name}, type 3 over the others")

    return _in_both(runs, mean_error, judge)


@claim(
    _SHARED.format("variance", 3),
    "The fast mode's model error grows with the variance.",
    *_BY_VARIANCE,
)
def fast_model_error_grows_with_variance(runs: Runs, mean_error: Arrays) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        after, before = steps(errors.at("u2", variance=THREE_VARIANCES), VARIANCE_AXIS)
        return smaller(before, after, f"{errors.name}, each of three variances over the next")

    return _in_both(runs, mean_error, judge)


@claim(
    _SHARED.format("variance", 4),
    "The type matters less to the model error as the interval and the variance both grow.",
    *_BY_VARIANCE,
)
def model_error_forgets_the_type(runs: Runs, mean_error: Arrays) -> Finding:
    def judge(errors: _ModelErrors) -> Finding:
        poorest, best = (
            np.array([spread_of_types(errors.at(m, interval=t, variance=r)) for m in MODES])
            for t, r in ((1.43, LARGE), (0.13, SMALL))
        )
        of_what = f"range of the types at (1.43, {LARGE}) over (0.13, {SMALL}), by mode"
        return smaller(poorest, best, f"{errors.name}, {of_what}")

    return _in_both(runs, mean_error, judge)


@claim(
    _UNSHARED.format("variance", 1),
    "At interval 0.13, type 1 has less slow model error than type 2 above a variance of 0.7.",
    VARIANCE,
)
def crossover_at_the_short_interval(runs: Runs) -> Finding:
    return crossover(runs, 0.13, first_wins_above=True)


@claim(
    _UNSHARED.format("variance", 2),
    "At interval 0.63, type 1 has less slow model error than type 2 below a variance of 0.8.",
    VARIANCE,
)
def crossover_at_one_period(runs: Runs) -> Finding:
    return crossover(runs, 0.63, first_wins_above=False)


@claim(
    _UNSHARED.format("variance", 3),
    "Against the variance, too, the mean model error is only a qualitative guide.",
    *_BY_VARIANCE,
)
def mean_error_is_a_guide_to_the_variance(runs: Runs, mean_error: Arrays) -> Finding:
    return _only_qualitative(runs, mean_error, INTERVAL_AXIS)
