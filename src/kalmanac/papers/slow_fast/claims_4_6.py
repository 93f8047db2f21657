"""The eight numbered conclusions of section 4.6, and its last paragraph: error against variance."""

from kalmanac.paper import Finding, Runs, all_of, claim, difference, ratio
from kalmanac.papers.slow_fast.checks import (
    FILTERS,
    NEGLIGIBLE,
    VARIANCE_AXIS,
    VISIBLE,
    alike,
    deepest_fall,
    for_both_filters,
    gather,
    grows,
    ordered_by_type,
    shrinks_with_variance,
    smaller,
    spread_of_types,
)
from kalmanac.papers.slow_fast.designs import PRECISE, SMALL, THREE_VARIANCES, VARIANCE
from kalmanac.papers.slow_fast.measures import MODES, rmse, size_of

_PLACE = "section 4.6, no. {}"
_SLOW = rmse("u1")


@claim(_PLACE.format(1), "The exact-moment filter's slow error grows with the variance.", VARIANCE)
def error_grows_with_variance(runs: Runs) -> Finding:
    """The linear filter is left to no. 6, which makes an exception of it."""
    return grows(gather(runs, _SLOW, filter="nonlinear"), VARIANCE_AXIS, "by interval and type")


@claim(_PLACE.format(2), "At each interval, more observations give a smaller slow error.", VARIANCE)
def more_observations_are_better_at_each_interval(runs: Runs) -> Finding:
    return ordered_by_type(runs, _SLOW)


@claim(
    _PLACE.format(3),
    "With types 1 and 2, the slow error tends to a positive limit as the variance vanishes.",
    PRECISE,
)
def partial_observations_leave_an_error(runs: Runs) -> Finding:
    def judge(label: str, name: str) -> Finding:
        errors = (gather(runs, _SLOW, filter=label, type=(1, 2), variance=r) for r in (2e-6, 2e-5))
        return alike(next(errors), next(errors), f"{name}, error at variance 2e-6 over 2e-5")

    return for_both_filters(judge)


@claim(_PLACE.format(4), "With type 3, the slow error vanishes with the variance.", PRECISE)
def only_type_3_removes_the_error(runs: Runs) -> Finding:
    error, size = (gather(runs, s, type=3, variance=2e-6) for s in (_SLOW, size_of("u1")))
    return all_of(
        ratio(error, size).below(NEGLIGIBLE, "error at variance 2e-6 over the mode's deviation"),
        # An error that vanishes goes at least as the noise's deviation, or as 0.32 here.
        ratio(error, gather(runs, _SLOW, type=3, variance=2e-5)).below(0.5, "over that at 2e-5"),
    )


@claim(_PLACE.format(5), "The types' slow errors draw together as the variance grows.", VARIANCE)
def types_draw_together_on_the_slow_mode(runs: Runs) -> Finding:
    def judge(label: str, name: str) -> Finding:
        errors = gather(runs, _SLOW, filter=label, variance=THREE_VARIANCES)
        first = gather(runs, _SLOW, filter=label, variance=THREE_VARIANCES, type=1)
        return shrinks_with_variance(spread_of_types(errors), first, f"{name}, range of the types")

    return for_both_filters(judge)


@claim(
    _PLACE.format(6),
    "As the variance vanishes, the linear filter's slow error rises at interval 0.63 for types 1 "
    "and 2. At the two observable intervals it only falls.",
    VARIANCE,
)
def linear_error_rises_when_unobservable(runs: Runs) -> Finding:
    chosen = {"filter": "linear", "interval": 0.63, "type": (1, 2)}
    least = gather(runs, _SLOW, **chosen).min(axis=VARIANCE_AXIS, keepdims=True)
    return all_of(
        ratio(gather(runs, _SLOW, variance=SMALL, **chosen), least).above(
            1 + VISIBLE, f"at interval 0.63, the error at variance {SMALL} over the least"
        ),
        *(
            grows(gather(runs, _SLOW, filter="linear", interval=t), VARIANCE_AXIS, f"at {t}")
            for t in (0.13, 1.43)
        ),
    ).noting(deepest_fall(runs, _SLOW, filter="linear", interval=(0.13, 1.43)))


@claim(
    _PLACE.format(7),
    "With types 1 and 2, the slow mode's model error grows as the variance vanishes.",
    VARIANCE,
)
def slow_model_error_shrinks_with_variance(runs: Runs) -> Finding:
    exact, linear = (
        gather(runs, _SLOW, filter=label, type=(1, 2), variance=THREE_VARIANCES)
        for label in FILTERS
    )
    return shrinks_with_variance(linear - exact, linear, "model error")


@claim(_PLACE.format(8), "With type 3, the slow mode's model error is very small.", VARIANCE)
def type_3_has_little_model_error(runs: Runs) -> Finding:
    exact, linear = (gather(runs, _SLOW, filter=label, type=3) for label in FILTERS)
    scale = gather(runs, _SLOW, filter="nonlinear", type=1)
    of_what = "model error, as a share of the error with type 1"
    return difference(linear / scale, exact / scale).between(-NEGLIGIBLE, NEGLIGIBLE, of_what)


@claim("section 4.6", "The fast mode's error is larger than the slow mode's.", VARIANCE)
def fast_error_is_the_larger(runs: Runs) -> Finding:
    slow, fast = (gather(runs, rmse(mode)) for mode in MODES)
    return smaller(slow, fast, "error of u1 over that of u2")


@claim("section 4.6", "The fast mode's model error is larger than the slow mode's.", VARIANCE)
def fast_model_error_is_the_larger(runs: Runs) -> Finding:
    exact, linear = ([gather(runs, rmse(m), filter=label) for m in MODES] for label in FILTERS)
    slow, fast = ((linear[mode] - exact[mode]) / linear[1] for mode in (0, 1))
    of_what = "model error of u2 less that of u1, as a share of the fast error"
    return difference(fast, slow).above(0, of_what, slack=VISIBLE)
