"""What the paper says of its filters, in our words, and whether our results bear it out.

Each of these rests on our reconstruction. They read experiments alone, so that the target
`blended_sensitivity` can judge them again on other runs.
"""

from collections.abc import Callable, Sequence

import numpy as np

from kalmanac.core.records import Array
from kalmanac.paper import Finding, Runs, ScoredRun, all_of, claim, measured, ratio, weigh
from kalmanac.papers.blended.designs import (
    F5,
    F8,
    F16,
    FROM_CLIMATE,
    NETWORKS,
    RECONSTRUCTION,
    REGIMES,
)
from kalmanac.papers.blended.measures import (
    LOST,
    distance_from_truth,
    errors,
    errors_in_time,
    forecast_error_spread,
    last_lost_cycle,
)
from kalmanac.papers.blended.model_claims import NON_GAUSSIAN, SPARSE, VISIBLE

_CLOSURES = ("MQG-DO", "QG-DO", "MQG")
_BLENDED = ("MQG-DO", "QG-DO", "QG-DO crude")
# Our tuning does not resolve errors more finely than this, so a smaller reversal is a tie.
_SLACK = 0.02


def _each(measure: Callable[[ScoredRun], Array], runs: Runs, labels: Sequence[str]) -> Array:
    return np.array([measure(runs.one(filter=label)) for label in labels])


def _beats(runs: Runs, better: Sequence[str], worse: Sequence[str]) -> Finding:
    """At F = 5, by both of the paper's measures. One of the two lists has a single filter."""
    pair = f"{', '.join(better)} over {', '.join(worse)}"
    spreads = (_each(forecast_error_spread, runs, labels) for labels in (better, worse))
    return all_of(
        ratio(*spreads).below(1, f"forecast errors of modes 7 and 8, {pair}", slack=_SLACK),
        ratio(errors(runs, better), errors(runs, worse)).below(1, "RMS errors", slack=_SLACK),
    )


def _mqg_do_leads(points: Sequence[Runs], others: Sequence[str], cases: str) -> Finding:
    own = [errors(runs, ["MQG-DO"])[0] for runs in points]
    parts = (
        ratio(own, [errors(runs, [label])[0] for runs in points]).below(
            1, f"RMS error of MQG-DO over {label}, by {cases}", slack=_SLACK
        )
        for label in others
    )
    return all_of(*parts).noting(RECONSTRUCTION)


@claim(NON_GAUSSIAN, "At F = 5, MQG-DO's forecasts capture the non-Gaussian amplitudes.", F5)
def mqg_do_captures_the_distributions(runs: Runs) -> Finding:
    distances = measured(distance_from_truth(runs.one(filter="MQG-DO")))
    finding = distances.below(VISIBLE, "each mode's Kolmogorov-Smirnov distance from the truth")
    return finding.noting(RECONSTRUCTION)


def _captures_less(runs: Runs, label: str) -> Finding:
    finding = ratio(*_each(distance_from_truth, runs, (label, "MQG-DO"))).above(
        1, f"each mode's distance from the true distribution, {label} over MQG-DO", slack=_SLACK
    )
    return finding.noting(RECONSTRUCTION)


@claim(NON_GAUSSIAN, "At F = 5, the Gaussian MQG filter captures those amplitudes less well.", F5)
def mqg_misses_the_distributions(runs: Runs) -> Finding:
    return _captures_less(runs, "MQG")


@claim(NON_GAUSSIAN, "At F = 5, the EAKF gets the amplitudes' distributions wrong.", F5)
def eakf_misses_the_distributions(runs: Runs) -> Finding:
    return _captures_less(runs, "EAKF")


@claim(NON_GAUSSIAN, "At F = 5, MQG-DO has the smallest errors of the four filters.", F5)
def mqg_do_is_best_at_f5(runs: Runs) -> Finding:
    parts = (_beats(runs, ["MQG-DO"], [label]) for label in ("QG-DO", "MQG", "EAKF"))
    return all_of(*parts).noting(RECONSTRUCTION)


@claim(NON_GAUSSIAN, "At F = 5, MQG beats QG-DO.", F5)
def mqg_beats_qg_do(runs: Runs) -> Finding:
    return _beats(runs, ["MQG"], ["QG-DO"]).noting(RECONSTRUCTION)


@claim(NON_GAUSSIAN, "At F = 5, all three closure filters beat a tuned EAKF of 10,000 members.", F5)
def eakf_is_worst(runs: Runs) -> Finding:
    return _beats(runs, _CLOSURES, ["EAKF"]).noting(RECONSTRUCTION)


@claim(SPARSE, "MQG-DO's conditional covariance is always realizable.", *REGIMES)
def mqg_do_is_realizable(*regimes: Runs) -> Finding:
    def realizable(label: str) -> Array:
        stored = (runs.one(filter=label).stored("estimate") for runs in regimes)
        return np.array([each["realizable"].data == 1 for each in stored])

    own = realizable("MQG-DO")
    remark = (
        f"That is {own.mean():.2%} of its cycles, and {realizable('QG-DO').mean():.2%} of QG-DO's. "
        "Our safeguard match_variance ensures it wherever the closure's own covariance is "
        f"realizable. {RECONSTRUCTION}"
    )
    return weigh([own.all(axis=2)], "runs (in every cycle)", remark)


@claim(SPARSE, "At F = 8 and 16, the crude correction makes QG-DO markedly better.", F8, F16)
def crude_correction_helps(*regimes: Runs) -> Finding:
    crude, basic = np.stack([errors(runs, ("QG-DO crude", "QG-DO")) for runs in regimes], axis=1)
    finding = ratio(crude, basic).below(0.95, "RMS error, crude over basic, by forcing")
    return finding.noting(RECONSTRUCTION)


@claim(SPARSE, "At F = 8 and 16, the blended filters have no strong divergence.", F8, F16)
def blended_filters_do_not_diverge(*regimes: Runs) -> Finding:
    in_time = np.array([_each(errors_in_time, runs, _BLENDED) for runs in regimes])
    lost = np.count_nonzero(in_time > LOST, axis=-1)
    parts = (
        weigh([lost[:, i] < 10], f"runs of {label} (an RMS error above 1 in fewer than 10 cycles)")
        for i, label in enumerate(_BLENDED)
    )
    return all_of(*parts).noting(RECONSTRUCTION)


@claim(
    SPARSE,
    "At F = 16, MQG is lost for a long time at first, and then does about as well as MQG-DO.",
    FROM_CLIMATE,
    F16,
)
def mqg_diverges_at_first(long_runs: Runs, usual: Runs) -> Finding:
    run, blended = long_runs.one(filter="MQG"), errors(usual, ["MQG-DO"])[0]
    lost, shared = last_lost_cycle(errors_in_time(run)), min(blended.size, run.scores["rmse"].size)
    near_truth = last_lost_cycle(errors_in_time(usual.one(filter="MQG")))
    return all_of(
        measured(lost).above(50, "cycles until the error stays under 1"),
        ratio(run.scores["mean_rms"][:shared], blended[:shared]).below(
            1.5, "its late RMS error over MQG-DO's"
        ),
    ).noting(
        f"The paper does not give its start. From the climate, our truths take {lost.min():.0f} to "
        f"{lost.max():.0f} cycles; from near the truth, at most {near_truth.max():.0f}. "
        f"{RECONSTRUCTION}"
    )


@claim(SPARSE, "At F = 8 and 16, MQG-DO is the most skilful of the closure filters.", F8, F16)
def mqg_do_is_best(*regimes: Runs) -> Finding:
    return _mqg_do_leads(regimes, ("QG-DO", "QG-DO crude", "MQG"), "forcing")


@claim(SPARSE, "MQG-DO stays the best as the observations' noise and interval vary.", *NETWORKS)
def mqg_do_is_best_on_other_networks(*regimes: Runs) -> Finding:
    groups = (group for runs in regimes for _, group in runs.by("interval"))
    points = [point for group in groups for _, point in group.by("variance")]
    return _mqg_do_leads(points, ("QG-DO crude", "MQG"), "network")


@claim(
    NON_GAUSSIAN,
    "At F = 5, a localised EAKF of 50 members beats all three closure filters.",
    F5,
    source="ours",
)
def a_small_eakf_is_enough(runs: Runs) -> Finding:
    small = ratio(errors(runs, ["EAKF 50"]), errors(runs, _CLOSURES))
    finding = small.below(1, "its RMS error over each of theirs", slack=_SLACK)
    return finding.noting(RECONSTRUCTION)
