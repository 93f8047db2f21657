"""The twelve numbered conclusions of section 4.5: the error against the interval.

The model error is here the gap between the two filters' errors, as section 4.6 defines it.
"""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.paper import Finding, Runs, all_of, claim, ratio
from kalmanac.papers.slow_fast.checks import (
    FILTERS,
    INTERVAL_AXIS,
    MUCH,
    NEGLIGIBLE,
    VARIANCE_AXIS,
    alike,
    for_both_filters,
    gather,
    grows,
    no_peaks,
    ordered_by_type,
    peak_heights,
    peaks,
    shrinks_with_variance,
    smaller,
    spread_of_types,
)
from kalmanac.papers.slow_fast.designs import INTERVAL, LARGE, LONG, MODERATE, SMALL
from kalmanac.papers.slow_fast.measures import rmse, size_of

_SLOW, _FAST = "section 4.5, slow mode, no. {}", "section 4.5, fast mode, no. {}"


def _levels_off(runs: Runs, mode: str) -> Finding:
    longest, long, shown = (gather(runs, rmse(mode), interval=t) for t in (79.95, 39.74, 2.04))
    return alike(longest, long, "error at interval 80 over that at 40").noting(
        f"At interval 2, the error over that limit is still {ratio(shown, longest)}."
    )


def _peaks_at_whole_periods(runs: Runs, mode: str) -> Finding:
    """Section 5 says that both filters show them, at the small and the moderate variance."""
    chosen = {"type": (1, 2), "variance": (SMALL, MODERATE)}
    first = peak_heights(runs, rmse(mode), [1], **chosen)
    return for_both_filters(
        lambda label, name: peaks(
            peak_heights(runs, rmse(mode), (1, 2, 3), filter=label, **chosen),
            f"{name}, types 1 and 2",
        )
    ).noting(f"The lowest peak at the first period has {np.median(first, axis=-1).min():.2f}.")


@claim(_SLOW.format(1), "The slow mode's error levels off as the interval grows.", LONG)
def slow_error_levels_off(runs: Runs) -> Finding:
    return _levels_off(runs, "u1")


@claim(
    _SLOW.format(2),
    "The slow mode's error peaks at whole fast periods for types 1 and 2, and not for type 3.",
    INTERVAL,
)
def slow_error_peaks_at_whole_periods(runs: Runs) -> Finding:
    complete = peak_heights(runs, rmse("u1"), type=3, variance=(SMALL, MODERATE))
    return all_of(_peaks_at_whole_periods(runs, "u1"), no_peaks(complete, "type 3"))


@claim(_SLOW.format(3), "At each variance, more observations give a smaller slow error.", INTERVAL)
def more_observations_are_better(runs: Runs) -> Finding:
    return ordered_by_type(runs, rmse("u1"))


@claim(
    _SLOW.format(4),
    "With type 3 the slow error is negligible at a small variance, and grows at larger ones.",
    INTERVAL,
)
def type_3_error_is_negligible_then_grows(runs: Runs) -> Finding:
    error, size = (gather(runs, s, type=3, variance=SMALL) for s in (rmse("u1"), size_of("u1")))
    larger = gather(runs, rmse("u1"), type=3, variance=(MODERATE, LARGE))
    # The sentence does not say along which of the two it grows, so both are tested.
    return all_of(
        ratio(error, size).below(NEGLIGIBLE, "error over the mode's standard deviation"),
        grows(gather(runs, rmse("u1"), type=3), VARIANCE_AXIS, "against the variance"),
        grows(larger[..., ::10, :], INTERVAL_AXIS, "against every tenth interval"),
    )


@claim(
    _SLOW.format(5),
    "The slow mode's model error is much larger at a small variance. At a large one it is "
    "negligible for long intervals.",
    INTERVAL,
)
def slow_model_error_needs_precise_observations(runs: Runs) -> Finding:
    def model_error(variance: float) -> Array:
        errors = gather(runs, rmse("u1"), filter=list(FILTERS), type=(1, 2), variance=variance)
        return np.asarray(np.abs(errors[1] - errors[0]).mean(axis=INTERVAL_AXIS))

    long = [interval for interval in runs.values("interval") if interval >= 1.5]
    exact, linear = (
        gather(runs, rmse("u1"), filter=label, variance=LARGE, interval=long) for label in FILTERS
    )
    return all_of(
        ratio(model_error(SMALL), model_error(LARGE)).above(
            MUCH, f"mean model error at variance {SMALL} over that at {LARGE}, types 1 and 2"
        ),
        alike(linear, exact, f"linear over exact-moment filter at {LARGE}, from interval 1.5"),
    )


@claim(_SLOW.format(6), "The slow error's peaks are blunter at a larger variance.", INTERVAL)
def peaks_fade_with_variance(runs: Runs) -> Finding:
    blunt, sharp = (peak_heights(runs, rmse("u1"), type=(1, 2), variance=r) for r in (LARGE, SMALL))
    return smaller(blunt, sharp, f"height at variance {LARGE} over that at {SMALL}")


@claim(_FAST.format(1), "The fast mode's error levels off as the interval grows.", LONG)
def fast_error_levels_off(runs: Runs) -> Finding:
    return _levels_off(runs, "u2")


@claim(_FAST.format(2), "More observations give a smaller fast error.", INTERVAL)
def more_observations_help_the_fast_mode(runs: Runs) -> Finding:
    return ordered_by_type(runs, rmse("u2"))


@claim(
    _FAST.format(3),
    "The fast mode's error peaks at whole fast periods for types 1 and 2.",
    INTERVAL,
)
def fast_error_peaks_at_whole_periods(runs: Runs) -> Finding:
    return _peaks_at_whole_periods(runs, "u2")


@claim(
    _FAST.format(4),
    "For types 1 and 2 the fast error has a further peak at half a fast period, which the slow "
    "error lacks.",
    INTERVAL,
)
def fast_error_peaks_at_half_period(runs: Runs) -> Finding:
    def higher(mode: str, kind: int | tuple[int, ...]) -> Array:
        """The figure shows a peak if either filter's curve has it."""
        heights = peak_heights(runs, rmse(mode), [0.5], type=kind, variance=SMALL)
        return np.asarray(heights.max(axis=0))

    return all_of(
        *(peaks(higher("u2", kind), f"u2 with type {kind}") for kind in (1, 2)),
        no_peaks(higher("u1", (1, 2)), "u1"),
    ).noting(f"Each is the higher of the two filters' peaks, at variance {SMALL}.")


@claim(
    _FAST.format(5),
    "At every interval, the types' fast errors draw together as the variance grows.",
    INTERVAL,
)
def types_draw_together_on_the_fast_mode(runs: Runs) -> Finding:
    def judge(label: str, name: str) -> Finding:
        errors = gather(runs, rmse("u2"), filter=label)
        first = gather(runs, rmse("u2"), filter=label, type=1)
        return shrinks_with_variance(spread_of_types(errors), first, f"{name}, range of the types")

    return for_both_filters(judge)


@claim(
    _FAST.format(6),
    "At every interval, the fast mode's model error shrinks as the variance grows.",
    INTERVAL,
)
def fast_model_error_shrinks_with_variance(runs: Runs) -> Finding:
    exact, linear = (gather(runs, rmse("u2"), filter=label) for label in FILTERS)
    gaps = np.median(linear - exact, axis=-1)[0, 0]  # (type, variance, interval)
    grown = ", ".join(f"{share:.0%}" for share in np.mean(gaps[:, -1] > gaps[:, 0], axis=1))
    return shrinks_with_variance(linear - exact, linear, "model error").noting(
        f"It is larger at the largest variance than at the smallest for {grown} of the intervals, "
        "by type. The paper's own Table 4.4 has it grow at interval 0.13."
    )
