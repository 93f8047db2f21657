"""What sections 2 to 4.4 say, in our words, and whether our results bear it out."""

import numpy as np

from kalmanac.paper import Finding, Runs, all_of, claim, difference, measured, ratio, weigh
from kalmanac.papers.slow_fast.checks import (
    ALIKE,
    INTERVAL_AXIS,
    MUCH,
    NEGLIGIBLE,
    VARIANCE_AXIS,
    alike,
    gather,
    no_peaks,
    peak_heights,
    peaks,
    steps,
    within_errors,
)
from kalmanac.papers.slow_fast.designs import OBSERVABILITY, TABLES
from kalmanac.papers.slow_fast.linear_studies import type_3_coupling
from kalmanac.papers.slow_fast.measures import MODES, correlation, rmse
from kalmanac.papers.slow_fast.solution_studies import (
    convergence,
    euler_misfit,
    late_shape,
    moments,
)
from kalmanac.report.results import Arrays
from kalmanac.report.verdicts import FAILS, HOLDS


@claim(
    "section 2.4", "Euler-Maruyama with step 0.001 follows the exact path closely.", euler_misfit
)
def euler_follows_exact_path(errors: Arrays) -> Finding:
    misfit = errors["misfit"][:, 0]  # (regime, mode, path), at the paper's step
    return (
        measured(misfit)
        .below(NEGLIGIBLE, "relative RMS misfit, by mode and damping")
        .noting(
            "The largest is the weakly damped fast mode's over 20 units of time, since the scheme "
            "cancels most of its damping. The text does not say how long its paths are."
        )
    )


@claim("section 2.4", "Euler-Maruyama converges with the first order of its step.", convergence)
def euler_converges_with_first_order(errors: Arrays) -> Finding:
    step, misfit = errors["step"], errors["misfit"]
    order = np.log(misfit[:, -2] / misfit[:, -1]) / np.log(step[-2] / step[-1])
    of_what = f"order between the steps {step[-2]:g} and {step[-1]:g}, by mode and damping"
    return measured(order).between(1 / ALIKE, ALIKE, of_what)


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
    "section 2.8",
    "After its decorrelation time the fast mode is Gaussian again, despite the slow forcing.",
    late_shape,
)
def fast_mode_becomes_gaussian(sampled: Arrays) -> Finding:
    of_what = "skewness and excess kurtosis after three decorrelation times, by damping"
    return measured(sampled["shape"]).between(-NEGLIGIBLE, NEGLIGIBLE, of_what)


@claim("section 4.2", "The analysis correlates better with the truth than the forecast.", TABLES)
def analysis_beats_forecast(runs: Runs) -> Finding:
    analysis, forecast = (
        [gather(runs, correlation(mode, stage), filter="nonlinear") for mode in MODES]
        for stage in ("", "forecast_")
    )
    return difference(analysis, forecast).above(0, "analysis less forecast, by setting and mode")


@claim("section 4.2", "A longer interval lowers the skill, and so does a larger variance.", TABLES)
def skill_falls_with_poorer_observations(runs: Runs) -> Finding:
    skill = np.array([gather(runs, correlation(mode), filter="nonlinear") for mode in MODES])
    return all_of(
        *(
            difference(*steps(skill, axis)).below(
                0, f"correlation at the larger {name} less that at the smaller"
            )
            for axis, name in ((INTERVAL_AXIS, "interval"), (VARIANCE_AXIS, "variance"))
        )
    )


@claim(
    "section 4.2",
    "At an interval beyond the fast period, the fast mode is filtered far worse than the slow.",
    TABLES,
)
def long_interval_spoils_the_fast_mode(runs: Runs) -> Finding:
    slow, fast = (gather(runs, correlation(m), filter="nonlinear", interval=1.43) for m in MODES)
    return ratio(1 - fast, 1 - slow).above(
        MUCH, "one less the correlation, u2 over u1, by variance"
    )


@claim(
    "section 4.3",
    "The linear filter loses little skill on the slow mode, and much on the fast one.",
    TABLES,
)
def linear_filter_keeps_slow_skill(runs: Runs) -> Finding:
    linear, exact = (
        [gather(runs, correlation(mode), filter=label) for mode in MODES]
        for label in ("linear", "nonlinear")
    )
    return all_of(
        alike(linear[0], exact[0], "correlation on u1, linear over exact-moment filter"),
        ratio(linear[1], exact[1]).below(1 / ALIKE, "on u2"),
    )


@claim(
    "section 4.3",
    "Observations of type 3 keep the linear filter's two modes independent.",
    type_3_coupling,
)
def type_3_decouples_the_modes(steady: Arrays) -> Finding:
    coupling = float(steady["correlation"])
    return Finding(
        HOLDS if abs(coupling) < 1e-9 else FAILS,
        "Two of the three channels still mix the modes. Even with a0 = 0 throughout, the analysis "
        f"errors of u1 and Re u2 have a correlation of {coupling:.2f} at interval 1.43 and "
        "variance 0.1. This involves no random numbers.",
    )


@claim(
    "section 4.4",
    "With a linear truth, the slow mode's error peaks at whole fast periods for types 1 and 2, "
    "and not for type 3.",
    OBSERVABILITY,
)
def error_peaks_where_unobservable(runs: Runs) -> Finding:
    return all_of(
        peaks(peak_heights(runs, rmse("u1"), type=(1, 2)), "types 1 and 2"),
        no_peaks(peak_heights(runs, rmse("u1"), type=3), "type 3"),
    )
