"""What the paper's text says, in our words, and whether our results bear it out."""

from collections.abc import Iterator

import numpy as np

from kalmanac.core.records import Array
from kalmanac.papers.slow_fast.checks import (
    has_peak,
    ordered_by_type,
    weigh_by_filter,
    within_errors,
)
from kalmanac.papers.slow_fast.designs import (
    INTERVAL,
    OBSERVABILITY,
    TABLES,
    TABLES_STANDARD,
    VARIANCE,
)
from kalmanac.papers.slow_fast.linear_studies import mean_error_by_interval, mean_error_in_time
from kalmanac.papers.slow_fast.measures import (
    correlation,
    fast_period,
    rmse,
    with_mean_model_error,
)
from kalmanac.papers.slow_fast.solution_studies import moments, paths
from kalmanac.report.paper import claim
from kalmanac.report.results import Arrays, Runs
from kalmanac.report.verdicts import Finding, weigh

MODES = ("u1", "u2")


@claim("section 2.4", "Euler-Maruyama with step 0.001 follows the exact path closely.", paths)
def euler_follows_exact_path(solved: Arrays) -> Finding:
    def misfit(name: str) -> Array:
        error = np.linalg.norm(solved[name] - solved["exact"], axis=1)
        return np.asarray(error / np.linalg.norm(solved["exact"], axis=1))

    remark = (
        f"The weakly damped fast mode is off by {misfit('euler')[1, 1]:.0%}, "
        f"and by {misfit('fine')[1, 1]:.1%} with a step 50 times finer."
    )
    return weigh([misfit("euler") < 0.1], "modes and regimes (RMS misfit under 10%)", remark)


@claim("section 2.7", "The exact moments agree with Monte Carlo.", moments)
def moments_agree_with_monte_carlo(sampled: Arrays) -> Finding:
    return within_errors(sampled, ("fast_mean", "pseudo_covariance", "correlator"))


@claim("section 2.8", "The fast mode is further from Gaussian under weak damping.", moments)
def weak_damping_is_less_gaussian(sampled: Arrays) -> Finding:
    skewness, kurtosis = (np.abs(sampled[n]).max(axis=1) for n in ("skewness", "excess_kurtosis"))
    remark = (
        f"Skewness reaches {skewness[1]:.2f} against {skewness[0]:.2f}, "
        f"excess kurtosis {kurtosis[1]:.2f} against {kurtosis[0]:.2f}."
    )
    return weigh([skewness[1] > skewness[0], kurtosis[1] > kurtosis[0]], "measures", remark)


@claim(
    "section 4.2",
    "The analysis correlates better with the truth than the forecast does.",
    TABLES,
    TABLES_STANDARD,
)
def analysis_beats_forecast(as_published: Runs, standard: Runs) -> Finding:
    cases = (
        np.median(correlation(mode)(run.scores) - correlation(mode, "forecast_")(run.scores)) > 0
        for runs in (as_published, standard)
        for run in runs.where(filter="nonlinear")
        for mode in MODES
    )
    return weigh(cases, "settings, modes and conventions")


@claim(
    "section 4.3",
    "The linear filter loses little skill on the slow mode, and much on the fast one.",
    TABLES,
    TABLES_STANDARD,
)
def linear_filter_keeps_slow_skill(as_published: Runs, standard: Runs) -> Finding:
    def losses(mode: str) -> Iterator[float]:
        for runs in (as_published, standard):
            for _, group in runs.by("variance"):
                exact, linear = (
                    group.curve("interval", correlation(mode), filter=label)[1]
                    for label in ("nonlinear", "linear")
                )
                yield from exact - linear

    slow, fast = (np.fromiter(losses(mode), float) for mode in MODES)
    remark = f"It loses at most {slow.max():.3f} on u1, and at least {fast.min():.3f} on u2."
    cases = "settings and conventions (correlation lost: under 0.03 on u1, over 0.1 on u2)"
    return weigh([(slow < 0.03) & (fast > 0.1)], cases, remark)


@claim(
    "section 4.3",
    "Observations of type 3 keep the linear filter's two modes independent.",
    mean_error_in_time,
)
def type_3_decouples_the_modes(series: Arrays) -> Finding:
    coupling = series["type_3_cross_covariance"]
    remark = f"The analysis covariance of u1 and Re u2 settles at {coupling[-1]:.3f}."
    return weigh([np.abs(coupling) < 1e-6], "cycles", remark)


@claim(
    "sections 4.4, 4.5",
    "The slow mode's error peaks where observability is lost, for types 1 and 2 but not 3.",
    OBSERVABILITY,
    INTERVAL,
)
def error_peaks_where_unobservable(linear_truth: Runs, runs: Runs) -> Finding:
    precise = runs.where(variance=runs.values("variance")[0])
    cases = [
        has_peak(
            *group.curve("interval", rmse("u1"), filter=label, type=kind), at, fast_period(runs)
        )
        == (kind < 3)
        for group, label in ((linear_truth, "linear"), (precise, "nonlinear"))
        for kind in (1, 2, 3)
        for at in (1, 2, 3)
    ]
    intervals, errors = linear_truth.curve("interval", rmse("u1"), type=1)
    at_period, before = np.interp(fast_period(runs) * np.array([1, 0.75]), intervals, errors)
    remark = (
        f"With a linear truth and type 1 the RMSE is {at_period:.2f} at one period, "
        f"and {before:.2f} at three quarters of it."
    )
    return weigh(cases, "truths, types and periods, at the smallest variance", remark)


@claim(
    "section 4.5",
    "For types 1 and 2, the fast mode's error has a further peak at half the fast period.",
    INTERVAL,
)
def fast_error_peaks_at_half_period(runs: Runs) -> Finding:
    precise = runs.where(variance=runs.values("variance")[0], filter="nonlinear")
    peaks = [
        has_peak(*precise.curve("interval", rmse("u2"), type=kind), 0.5, fast_period(runs))
        for kind in (1, 2)
    ]
    remark = ", ".join(f"type {n} has {'one' if p else 'none'}" for n, p in enumerate(peaks, 1))
    return weigh(peaks, "types, at the smallest variance", f"{remark.capitalize()}.")


@claim("sections 4.5, 4.6", "More observations give a smaller error.", INTERVAL)
def more_observations_are_better(runs: Runs) -> Finding:
    cases = {
        label: [
            ordered_by_type(group.where(filter=label), "interval", rmse(mode))
            for _, group in runs.by("variance")
            for mode in MODES
        ]
        for label in ("nonlinear", "linear")
    }
    return weigh_by_filter(cases, "points, modes and filters")


@claim("section 4.6", "The exact-moment filter's error grows with the variance.", VARIANCE)
def error_grows_with_variance(runs: Runs) -> Finding:
    cases = (
        np.diff(of_kind.curve("variance", rmse(mode), filter="nonlinear")[1]) > 0
        for _, group in runs.by("interval")
        for _, of_kind in group.by("type")
        for mode in MODES
    )
    return weigh(cases, "steps of the variance, over intervals, types and modes")


@claim(
    "section 4.6",
    "As the variance vanishes, so does the slow mode's error for type 3, but not for 1 and 2.",
    VARIANCE,
)
def only_type_3_removes_the_error(runs: Runs) -> Finding:
    def remaining(group: Runs, kind: int) -> float:
        errors = group.curve("variance", rmse("u1"), filter="nonlinear", type=kind)[1]
        return float(errors[0] / errors[-1])

    left = np.array([[remaining(group, k) for k in (1, 2, 3)] for _, group in runs.by("interval")])
    remark = (
        f"From the largest variance to the smallest, at least {left[:, :2].min():.0%} of the "
        f"error remains for types 1 and 2, and at most {left[:, 2].max():.0%} for type 3."
    )
    return weigh([left[:, :2] > 0.1, left[:, 2] < 0.1], "intervals and types (limit 10%)", remark)


@claim(
    "section 4.6",
    "At interval 0.63 the linear filter's slow error rises as the variance vanishes (types 1, 2).",
    VARIANCE,
)
def linear_error_rises_when_unobservable(runs: Runs) -> Finding:
    curves = [
        runs.curve("variance", rmse("u1"), filter="linear", interval=0.63, type=kind)[1]
        for kind in (1, 2)
    ]
    remark = "; ".join(f"type {n}: {c.min():.3f} to {c[0]:.3f}" for n, c in enumerate(curves, 1))
    cases = [curve[0] > 1.02 * curve.min() for curve in curves]
    return weigh(cases, "types (a rise of over 2%)", f"From its least, {remark}.")


@claim(
    "section 4.7",
    "The mean model error is a qualitative guide to the model error along a path.",
    INTERVAL,
    mean_error_by_interval,
)
def mean_error_is_a_guide(runs: Runs, mean_error: Arrays) -> Finding:
    def agreement(curve: Runs, mode: str) -> float:
        both = (
            curve.curve("interval", correlation(mode, p))[1] for p in ("mean_signal_", "reference_")
        )
        ranks = np.array([np.argsort(np.argsort(values)) for values in both])
        return float(np.asarray(np.corrcoef(ranks))[0, 1])

    curves = [
        of_kind
        for _, group in with_mean_model_error(runs, mean_error).by("variance")
        for _, of_kind in group.by("type")
    ]
    slow, fast = (np.array([agreement(curve, mode) for curve in curves]) for mode in MODES)
    remark = f"Its median is {np.median(slow):.2f} for u1 and {np.median(fast):.2f} for u2."
    cases = "curves against the interval (rank correlation over 0.5)"
    return weigh([slow > 0.5, fast > 0.5], cases, remark)
