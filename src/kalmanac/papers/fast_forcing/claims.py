"""What the paper's text says, in our words, and whether our results bear it out."""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.paper import Finding, Runs, all_of, claim, difference, ratio, weigh
from kalmanac.papers.fast_forcing.designs import (
    AMPLITUDE,
    ENVELOPE_SETTINGS,
    INTERVAL,
    TABLES,
    VARIANCE,
)
from kalmanac.papers.fast_forcing.studies import moments, skewness
from kalmanac.papers.slow_fast.checks import (
    ALIKE,
    FILTERS,
    INTERVAL_AXIS,
    MUCH,
    TYPE_AXIS,
    VARIANCE_AXIS,
    VISIBLE,
    alike,
    deepest_fall,
    for_both_filters,
    gather,
    grows,
    peak_heights,
    peaks,
    smaller,
    steps,
    within_errors,
)
from kalmanac.papers.slow_fast.measures import MODES, rmse, size_of
from kalmanac.report.results import Arrays
from kalmanac.report.verdicts import FAILS, HOLDS

_QUANTITIES = (*MODES, "amplitude")


def _both(runs: Runs, quantity: str, **chosen: object) -> tuple[Array, Array]:
    """The exact-moment filter's errors, and the linear filter's."""
    exact, linear = (gather(runs, rmse(quantity), filter=label, **chosen) for label in FILTERS)
    return exact, linear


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


@claim("section 3.4", "A longer interval or a larger variance raises both modes' errors.", TABLES)
def poorer_observations_raise_the_errors(runs: Runs) -> Finding:
    errors = np.array([gather(runs, rmse(mode)) for mode in MODES])
    return all_of(
        *(
            ratio(*steps(errors, axis)).above(1, f"each {name} over the one before", slack=VISIBLE)
            for axis, name in ((INTERVAL_AXIS, "interval"), (VARIANCE_AXIS, "variance"))
        )
    )


@claim("section 3.4", "The linear filter does as well as the other on the slow mode.", TABLES)
def linear_filter_matches_on_the_slow_mode(runs: Runs) -> Finding:
    exact, linear = _both(runs, "u1")
    exact_cell, linear_cell = _both(runs, "u1", interval=1, variance=0.1)
    return alike(linear, exact, "linear over exact-moment filter, in Table 3.2").noting(
        f"At interval 1 and variance 0.1 it is {ratio(linear_cell, exact_cell)}, and at most 1.05 "
        f"on {np.mean(linear_cell <= 1.05 * exact_cell):.0%} of the truths. The paper has one."
    )


@claim("section 3.4", "The linear filter does clearly worse on the fast mode.", TABLES)
def linear_filter_loses_on_the_fast_mode(runs: Runs) -> Finding:
    exact, linear = _both(runs, "u2")
    return ratio(linear, exact).above(ALIKE, "linear over exact-moment filter, in Table 3.3")


def _amplitude_errors_at(runs: Runs, settings: list[dict[str, float]]) -> tuple[Array, Array]:
    exact, linear = zip(*(_both(runs, "amplitude", **each) for each in settings), strict=True)
    return np.array(exact), np.array(linear)


@claim(
    "section 3.4",
    "With sparse or poor observations the linear filter estimates the amplitude better.",
    TABLES,
)
def linear_filter_wins_on_amplitude(runs: Runs) -> Finding:
    cells = [{"interval": t, "variance": r} for t, r in ((1, 1), (0.1, 10), (1, 10))]
    exact, linear = _amplitude_errors_at(runs, cells)
    return smaller(linear, exact, "linear over exact-moment filter, in Table 3.4's bold cells")


@claim(
    "sections 1, 3.4",
    "With frequent, precise observations the exact-moment filter estimates the amplitude better.",
    TABLES,
)
def exact_filter_wins_on_amplitude(runs: Runs) -> Finding:
    cells = [{"interval": t, "variance": r} for t, r in ((0.1, 0.1), (0.1, 1), (1, 0.1))]
    exact, linear = _amplitude_errors_at(runs, cells)
    return smaller(exact, linear, "exact-moment over linear filter, in Table 3.4's other cells")


@claim("sections 3.5, 4", "For types 1 and 2 the slow error peaks at whole fast periods.", INTERVAL)
def forced_error_peaks_where_unobservable(runs: Runs) -> Finding:
    return for_both_filters(
        lambda label, name: peaks(peak_heights(runs, rmse("u1"), filter=label, type=(1, 2)), name)
    )


def _types_are_ordered(runs: Runs) -> Finding:
    """Without what the text itself calls equal: types 2 and 3 on the fast mode, and all three on
    the linear filter's amplitude."""
    slow = steps(gather(runs, rmse("u1"), type=(1, 2, 3)), TYPE_AXIS)
    fast, amplitude = (
        (gather(runs, score, type=(2, 3), **chosen), gather(runs, score, type=1, **chosen))
        for score, chosen in ((rmse("u2"), {}), (rmse("amplitude"), {"filter": "nonlinear"}))
    )
    return all_of(
        smaller(*slow, "on u1, each type over the one before"),
        smaller(*fast, "on u2, types 2 and 3 over type 1"),
        smaller(*amplitude, "the same on the exact-moment filter's amplitude"),
    )


@claim("section 3.5", "At each interval, type 3 has the least error and type 1 the most.", INTERVAL)
def types_are_ordered(runs: Runs) -> Finding:
    return _types_are_ordered(runs)


@claim(
    "sections 3.5, 4", "Types 2 and 3 filter the fast mode about equally well.", INTERVAL, VARIANCE
)
def types_2_and_3_are_alike(*sweeps: Runs) -> Finding:
    def judge(label: str, name: str) -> Finding:
        third, second = (
            [gather(runs, rmse("u2"), filter=label, type=kind) for runs in sweeps]
            for kind in (3, 2)
        )
        of_what = f"{name}, type 3 over type 2 in Figure"
        return all_of(*map(alike, third, second, (f"{of_what} 3.5", f"{of_what} 3.8")))

    return for_both_filters(judge)


@claim(
    "section 3.5",
    "On long paths the exact-moment filter is much better than the linear one, on u1 and on u2.",
    INTERVAL,
)
def exact_filter_wins_on_the_modes(runs: Runs) -> Finding:
    def judge(mode: str) -> Finding:
        exact, linear = _both(runs, mode)
        overall = (each.reshape(-1, each.shape[-1]).mean(axis=0) for each in (linear, exact))
        return all_of(
            ratio(linear, exact).above(1, f"linear over exact-moment on {mode}", slack=VISIBLE),
            ratio(*overall).above(MUCH, "the same for their means over Figure 3.5"),
        )

    return all_of(*map(judge, MODES))


@claim(
    "section 3.5",
    "With type 1 and moderate bursts, the two filters' amplitude errors cross as the interval "
    "grows.",
    INTERVAL,
)
def amplitude_errors_cross(runs: Runs) -> Finding:
    short, long = (
        _both(runs, "amplitude", type=1, burst_amplitude=15, interval=t) for t in (0.05, 2)
    )
    return all_of(
        ratio(*short).below(1, "exact-moment over linear filter at interval 0.05"),
        ratio(*long).above(1, "at interval 2"),
    )


@claim("section 3.5", "Both filters have larger errors under the strong bursts.", INTERVAL)
def strong_bursts_raise_the_errors(runs: Runs) -> Finding:
    def judge(label: str, name: str) -> Finding:
        moderate, strong = (
            np.mean(
                [gather(runs, rmse(q), filter=label, burst_amplitude=size) for q in _QUANTITIES],
                axis=INTERVAL_AXIS,
            )
            for size in (15, 50)
        )
        of_what = f"{name}, mean error at B = 50 over 15, by quantity and type"
        return ratio(strong, moderate).above(1, of_what, slack=VISIBLE)

    return for_both_filters(judge)


@claim("section 3.5", "The exact-moment filter stays stable under the strong bursts.", INTERVAL)
def exact_filter_is_stable(runs: Runs) -> Finding:
    errors, sizes = (
        [gather(runs, score(mode), filter="nonlinear", burst_amplitude=50) for mode in MODES]
        for score in (rmse, size_of)
    )
    # The worst run decides, since one lost run is what instability means.
    shares = np.divide(errors, sizes)
    return Finding(
        HOLDS if shares.max() < 1 else FAILS,
        "No run should do worse than the time mean would. The largest error in "
        f"{errors[0].size} runs is {shares.max():.2f} of its mode's standard deviation.",
    )


@claim(
    "section 3.5",
    "The linear filter's amplitude error hardly depends on interval, variance or type.",
    AMPLITUDE,
)
def linear_amplitude_error_is_constant(runs: Runs) -> Finding:
    exact, linear = (each.reshape(-1, each.shape[-1]) for each in _both(runs, "amplitude"))
    ranges = [
        f"{each.mean(axis=1).min():.2f} to {each.mean(axis=1).max():.2f}"
        for each in (linear, exact)
    ]
    return alike(
        linear, np.median(linear, axis=0), "each point of Figure 3.6 over the median"
    ).noting(f"It runs from {ranges[0]}, and the exact-moment filter's from {ranges[1]}.")


@claim(
    "section 3.5",
    "The exact-moment filter's amplitude error grows with the interval and the variance, and "
    "with fewer observations.",
    AMPLITUDE,
)
def exact_amplitude_error_grows(runs: Runs) -> Finding:
    errors, _ = _both(runs, "amplitude")
    # Intervals one fast period apart leave out the peaks, which the text describes apart.
    apart, _ = _both(runs, "amplitude", interval=(0.2, 0.8, 1.4, 2))
    return all_of(
        ratio(*steps(apart, INTERVAL_AXIS)).above(
            1, "from one fast period to the next", slack=VISIBLE
        ),
        ratio(*steps(errors, VARIANCE_AXIS)).above(
            1, "from one variance to the next", slack=VISIBLE
        ),
        smaller(*steps(errors, TYPE_AXIS), "from one type to the next"),
    )


@claim(
    "sections 3.5, 4",
    "With every type, the linear filter estimates the amplitude better once the interval and the "
    "variance are large enough.",
    AMPLITUDE,
)
def linear_filter_leads_with_every_type(runs: Runs) -> Finding:
    exact, linear = _both(runs, "amplitude", interval=2, variance=2.1)
    exact_shown, linear_shown = _amplitude_errors_at(runs, ENVELOPE_SETTINGS)
    return all_of(
        smaller(linear, exact, "linear over exact-moment filter at interval 2 and variance 2.1"),
        smaller(linear_shown, exact_shown, "at the three settings of Figure 3.7"),
    )


@claim("section 3.5", "Every error grows with the observation variance.", VARIANCE)
def forced_error_grows_with_variance(runs: Runs) -> Finding:
    fall = deepest_fall(runs, rmse("u1"), filter="linear", burst_amplitude=50)
    return for_both_filters(
        lambda label, name: grows(
            np.array([gather(runs, rmse(each), filter=label) for each in _QUANTITIES]),
            VARIANCE_AXIS,
            name,
        )
    ).noting(f"Take the linear filter's slow error at B = 50. {fall}")


@claim("section 3.5", "At each variance, type 3 has the least error and type 1 the most.", VARIANCE)
def types_are_ordered_at_each_variance(runs: Runs) -> Finding:
    return _types_are_ordered(runs)


@claim("section 3.5", "The model error is much larger under the strong bursts.", VARIANCE)
def strong_bursts_raise_the_model_error(runs: Runs) -> Finding:
    def model_errors(size: float) -> list[Array]:
        pairs = (_both(runs, mode, burst_amplitude=size) for mode in MODES)
        return [(linear - exact).mean(axis=VARIANCE_AXIS) for exact, linear in pairs]

    of_what = (
        f"mean gap between the filters at B = 50 less {MUCH} times that at 15, by mode and type"
    )
    return difference(model_errors(50), MUCH * np.array(model_errors(15))).above(0, of_what)


@claim(
    "section 3.5",
    "The linear filter's lead on the amplitude comes from taking the modulus of the mean. If both "
    "filters give the mean of the modulus (the Rice mean), the exact-moment filter is ahead.",
    AMPLITUDE,
    source="ours",
)
def rice_mean_reverses_the_lead(runs: Runs) -> Finding:
    exact, linear = _both(runs, "amplitude")
    leads = linear.mean(axis=-1) < exact.mean(axis=-1)
    exact_rice, linear_rice = (each[leads] for each in _both(runs, "rice_amplitude"))
    of_what = "exact-moment over linear filter's Rice mean, where Figure 3.6 has the linear ahead"
    finding = smaller(exact_rice, linear_rice, of_what)
    if not leads.any():
        return finding
    return finding.noting(
        f"Their median errors there are {np.median(exact_rice):.2f} and "
        f"{np.median(linear_rice):.2f}; by the modulus of the mean, "
        f"{np.median(exact[leads]):.2f} and {np.median(linear[leads]):.2f}."
    )
