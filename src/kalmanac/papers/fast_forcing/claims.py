"""What the paper's text says, in our words, and whether our results bear it out."""

from collections.abc import Iterator

import numpy as np

from kalmanac.core.records import Array
from kalmanac.papers.fast_forcing.designs import (
    AMPLITUDE,
    INTERVAL,
    TABLES,
    TABLES_STANDARD,
    VARIANCE,
)
from kalmanac.papers.fast_forcing.studies import moments, skewness
from kalmanac.papers.slow_fast.checks import (
    has_peak,
    ordered_by_type,
    weigh_by_filter,
    within_errors,
)
from kalmanac.papers.slow_fast.measures import fast_period, rmse
from kalmanac.report.paper import claim
from kalmanac.report.results import Arrays, Runs
from kalmanac.report.verdicts import Finding, weigh


def _curves(runs: Runs, panels: str, along: str, mode: str, label: str) -> Iterator[Array]:
    for _, group in runs.by(panels):
        for _, of_kind in group.by("type"):
            yield of_kind.curve(along, rmse(mode), filter=label)[1]


@claim("section 2.5", "The exact forced moments agree with Monte Carlo.", moments)
def forced_moments_agree_with_monte_carlo(sampled: Arrays) -> Finding:
    names = "fast_mean", "fast_variance", "cross_covariance", "pseudo_covariance"
    return within_errors(sampled, names)


@claim("section 2.6", "Bursts keep the fast mode skewed; without them the skewness dies.", skewness)
def bursts_sustain_skewness(sampled: Arrays) -> Finding:
    late = sampled["time"] > sampled["time"][-1] / 2
    forced, unforced = (np.abs(sampled[name][late]).max() for name in ("forced", "unforced"))
    remark = f"It reaches {forced:.2f} with bursts and {unforced:.2f} without."
    return weigh([forced > 0.2, unforced < 0.2], "runs (limit 0.2 in the second half)", remark)


@claim(
    "section 3.4",
    "With sparse, poor observations the linear filter estimates the amplitude better.",
    TABLES,
    TABLES_STANDARD,
)
def linear_filter_wins_on_amplitude(as_published: Runs, standard: Runs) -> Finding:
    def linear_wins(runs: Runs, estimate: str) -> Array:
        # The three cells of Table 3.4 in which the paper's linear filter wins.
        points = [runs.where(interval=t, variance=r) for t, r in ((1, 1), (0.1, 10), (1, 10))]
        exact, linear = (
            np.array([rmse(estimate)(point.one(filter=label).scores) for point in points])
            for label in ("nonlinear", "linear")
        )
        return np.asarray(np.mean(linear < exact, axis=1))

    modulus, rice = (
        np.concatenate([linear_wins(runs, estimate) for runs in (as_published, standard)])
        for estimate in ("amplitude", "rice_amplitude")
    )
    remark = (
        f"By the modulus of the mean it wins in {modulus.min():.0%} to {modulus.max():.0%} of "
        f"replicates; by the Rice mean, in at most {rice.max():.1%}."
    )
    return weigh([modulus > 0.5], "cells and conventions (in most replicates)", remark)


@claim(
    "section 3.5",
    "Where it leads on the amplitude, the linear filter is the better choice of filter.",
    AMPLITUDE,
)
def lead_survives_a_fair_estimate(runs: Runs) -> Finding:
    exact, linear, rice = (
        np.concatenate(list(_curves(runs, "variance", "interval", mode, label)))
        for mode, label in (
            ("amplitude", "nonlinear"),
            ("amplitude", "linear"),
            ("rice_amplitude", "nonlinear"),
        )
    )
    leads = linear < exact
    if not leads.any():
        return weigh([], "point at which the linear filter leads")
    remark = (
        f"There the median RMSE is {np.median(exact[leads]):.2f} for the exact-moment filter's "
        f"modulus, {np.median(linear[leads]):.2f} for the linear filter's, and "
        f"{np.median(rice[leads]):.2f} for the exact-moment filter's Rice mean."
    )
    return weigh(
        [(linear < rice)[leads]], "such points of Figure 3.6, against the Rice mean", remark
    )


@claim("section 3.5", "The exact-moment filter beats the linear one on u1 and on u2.", INTERVAL)
def exact_filter_wins_on_the_modes(runs: Runs) -> Finding:
    def wins(mode: str) -> Array:
        exact, linear = (
            np.array(list(_curves(runs, "burst_amplitude", "interval", mode, label)))
            for label in ("nonlinear", "linear")
        )
        return np.asarray(exact < linear, dtype=float)

    slow, fast = wins("u1"), wins("u2")
    return weigh([slow, fast], "points", f"On u1 in {slow.mean():.0%}, on u2 in {fast.mean():.0%}.")


@claim("section 3.5", "For types 1 and 2 the error peaks where observability is lost.", INTERVAL)
def forced_error_peaks_where_unobservable(runs: Runs) -> Finding:
    cases = (
        has_peak(
            *group.curve("interval", rmse("u1"), filter=label, type=kind), at, fast_period(runs)
        )
        for _, group in runs.by("burst_amplitude")
        for label in ("nonlinear", "linear")
        for kind in (1, 2)
        for at in (1, 2, 3)
    )
    return weigh(cases, "strengths, filters, types and periods, on u1")


@claim("section 3.5", "Type 3 gives the smallest error, and type 1 the largest.", INTERVAL)
def types_are_ordered(runs: Runs) -> Finding:
    cases = {
        label: [
            ordered_by_type(group.where(filter=label), "interval", rmse(mode))
            for _, group in runs.by("burst_amplitude")
            for mode in ("u1", "u2", "amplitude")
        ]
        for label in ("nonlinear", "linear")
    }
    return weigh_by_filter(cases, "points, quantities and filters")


@claim("section 3.5", "Types 2 and 3 filter the fast mode about equally well.", INTERVAL)
def types_2_and_3_are_alike(runs: Runs) -> Finding:
    def errors(kind: int) -> Array:
        chosen = runs.where(type=kind)
        curves = (
            _curves(chosen, "burst_amplitude", "interval", "u2", f) for f in ("nonlinear", "linear")
        )
        return np.array([curve for of_filter in curves for curve in of_filter])

    ratios = errors(3) / errors(2)
    remark = f"The median ratio of their errors is {np.median(ratios):.2f}."
    return weigh([np.abs(ratios - 1) < 0.15], "points (within 15%)", remark)


@claim(
    "section 3.5",
    "The linear filter's amplitude error hardly depends on interval, variance or type.",
    AMPLITUDE,
)
def linear_amplitude_error_is_constant(runs: Runs) -> Finding:
    errors = np.concatenate(list(_curves(runs, "variance", "interval", "amplitude", "linear")))
    remark = f"It runs from {errors.min():.2f} to {errors.max():.2f}."
    cases = np.abs(errors / np.median(errors) - 1) < 0.15
    return weigh([cases], "points (within 15% of the median)", remark)


@claim("section 3.5", "Every error grows with the observation variance.", VARIANCE)
def forced_error_grows_with_variance(runs: Runs) -> Finding:
    cases = {
        label: [
            np.diff(curve) > 0
            for mode in ("u1", "u2", "amplitude")
            for curve in _curves(runs, "burst_amplitude", "variance", mode, label)
        ]
        for label in ("nonlinear", "linear")
    }
    return weigh_by_filter(cases, "steps of the variance")
