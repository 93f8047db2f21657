"""What the paper's text says, in our words, and whether our results bear it out."""

import numpy as np

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Array
from kalmanac.models.convection_diffusion import ConvectionDiffusion
from kalmanac.paper import (
    Finding,
    ModelOf,
    NotComparableError,
    Runs,
    ScoredRun,
    all_of,
    claim,
    measured,
    ratio,
    weigh,
)
from kalmanac.papers.unstable_scheme.designs import FIRST, ROWS, SECOND, SITES
from kalmanac.papers.unstable_scheme.measures import (
    amplification_factors,
    best_conditioned,
    condition_number,
    prediction_ratio,
    relative_error,
    table_runs,
)
from kalmanac.papers.unstable_scheme.studies import blind_spots, off_line, settling
from kalmanac.report.results import Arrays
from kalmanac.report.verdicts import INCONCLUSIVE, REPRODUCED, judge, spread_of, whichever

_THEOREM = "section “Formulation”, Theorem 1"
_ESTIMATORS = "section “Two stable unbiased estimators”"
_PROTOTYPE = "section “Prototype model”"
_FAILURE = "section “Practical failure of standard observability tests”"
_LEVEL = 1.1  # a covariance that grows by less over tens of cycles has levelled off


def _score(run: ScoredRun, name: str) -> Array:
    if name not in run.scores:
        raise NotComparableError("the filter does not have 'eigenvalues: true'")
    return run.scores[name]


def _among_ours(printed: str, values: Array, of_what: str) -> Finding:
    """A number from the paper's one network, held against all of ours as a table's entry is."""
    ours = spread_of(values)
    remark = (
        f"For {of_what}, {printed} lies at percentile {100 * np.mean(values < float(printed)):.1f} "
        f"of ours, whose central 95% is {ours.low:.2g} to {ours.high:.2g}."
    )
    return weigh([judge(printed, ours) == REPRODUCED], "values", remark)


@claim(_THEOREM, "Where the rank test is passed, the filter stays bounded.", off_line, *ROWS)
def rank_test_gives_stability(tests: Arrays, *experiments: Runs) -> Finding:
    def bounded(run: ScoredRun) -> Array:
        final, mean = (_score(run, f"{when}_largest_eigenvalue") for when in ("final", "mean"))
        return np.asarray(~run.scores["diverged"] & (final < _LEVEL * mean))

    runs = table_runs(tests, *experiments)
    cases = (bounded(run)[np.isfinite(run.scores["rank_index"])] for run in runs)
    return weigh(cases, "networks (no divergence, and a covariance that has levelled off)")


@claim(_THEOREM, "Where the rank test is failed, the filter cannot stay bounded.", blind_spots)
def rank_test_is_necessary(tests: Arrays) -> Finding:
    passed, growth = tests["passed"].astype(bool), tests["growth"]
    remark = (
        f"From time 50 to 100 it grows at least {growth[~passed].min(initial=np.inf):.1e}-fold. "
        "Blind to a stable wavenumber instead, it grows at most "
        f"{growth[passed].max(initial=0):.2f}-fold."
    )
    cases = "networks that are blind to one unstable wavenumber (a growing covariance)"
    return weigh([growth[~passed] > _LEVEL], cases, remark)


@claim(_ESTIMATORS, "The first estimator is stable wherever the rank test is passed.", FIRST)
def first_estimator_is_stable(runs: Runs) -> Finding:
    return _stays_bounded(runs.where(filter="first"))


@claim(_ESTIMATORS, "The second is stable with more sites than there are stable modes.", SECOND)
def second_estimator_is_stable(runs: Runs) -> Finding:
    return _stays_bounded(runs.where(filter="second"))


def _stays_bounded(runs: Runs) -> Finding:
    """Eq. 5 bounds the mean and the covariance, and says nothing of accuracy."""

    def last_two_quarters(run: ScoredRun) -> list[Array]:
        estimate = run.stored("estimate")
        size = estimate["analysis_mean"].data ** 2 + estimate["analysis_variance"].data
        quarters = (part.mean(axis=(1, 2)) for part in np.array_split(size, 4, axis=1)[2:])
        return [np.where(run.scores["diverged"], np.inf, each) for each in quarters]

    sizes = np.array([last_two_quarters(run) for run in runs]).reshape(len(runs), 2, -1)
    diverged = np.isinf(sizes[:, 1])
    finding = ratio(sizes[:, 1], np.where(diverged, 1, sizes[:, 0])).below(
        2, "squared mean plus variance, in the last quarter over the third, by number of sites"
    )
    if not diverged.any():
        return finding
    # The theorem is about exact arithmetic, so a breakdown in round-off cannot refute it.
    sites = ", ".join(str(r.setting("sites")) for r in runs if r.scores["diverged"].any())
    remark = f"Runs with {sites} sites broke down in double precision, which leaves them open."
    return all_of(finding, Finding(INCONCLUSIVE, remark))


@claim(
    _ESTIMATORS,
    "Stable is not accurate: the first estimator is no better than guessing zero, and the second "
    "is worse up to 34 sites.",
    FIRST,
    SECOND,
    source="ours",
)
def the_estimators_are_not_accurate(first: Runs, second: Runs) -> Finding:
    sites, errors = second.samples("sites", relative_error, filter="second")
    own = first.samples("sites", relative_error, filter="first")[1]
    return all_of(
        ratio(own, np.ones_like(own)).above(0.95, "the first's error over that of guessing zero"),
        ratio(errors[sites <= 34], np.ones(errors.shape[1])).above(1, "the second's"),
    )


@claim(
    _PROTOTYPE,
    "The Euler scheme is unstable at wavenumbers 15 to 20 and no others.",
    ModelOf(SITES),
)
def six_wavenumbers_are_unstable(model: ConvectionDiffusion, seed: int) -> Finding:
    unstable = 1 + np.flatnonzero(np.abs(amplification_factors(model, "euler")) > 1)
    remark = f"We find {', '.join(map(str, unstable)) or 'none'}."
    return weigh([unstable.tolist() == list(range(15, 21))], "schemes", remark)


def _accuracy(run: ScoredRun, limit: float) -> Finding:
    errors = relative_error(run.scores)
    finding = measured(errors[best_conditioned(run.scores, 0.1)]).below(
        limit,
        "the relative error on our best-conditioned tenth of networks, where the paper's lies",
    )
    return finding.noting(f"Over all networks its median is {np.median(errors):.2f}.")


@claim(
    f"{_PROTOTYPE}; Figure 2",
    "Ten sites can filter accurately, although there are twelve unstable modes.",
    ROWS[1],
)
def ten_sites_are_accurate(strong: Runs) -> Finding:
    finding = _accuracy(strong.one(sites=10), np.sqrt(0.1))
    return finding.noting("We read accurate as missing under a tenth of the truth's variance.")


@claim(f"{_PROTOTYPE}; Figure 3", "Forty sites reproduce the solution almost exactly.", SITES)
def forty_sites_are_almost_exact(sites: Runs) -> Finding:
    finding = _accuracy(sites.one(sites=40), 0.1)
    return finding.noting("We read almost exactly as missing under 1% of the truth's variance.")


@claim(
    f"{_PROTOTYPE}; Figures 2, 3",
    "The covariance's largest eigenvalue is of order 1 with ten sites at forcing 5, and about "
    "1.5e-4 with forty at forcing 0.5.",
    *ROWS[:2],
)
def largest_eigenvalues_agree(sites: Runs, strong: Runs) -> Finding:
    ten, forty = (
        _score(run, "final_largest_eigenvalue")
        for run in (strong.one(sites=10), sites.one(sites=40))
    )
    return all_of(
        measured(np.log10(ten)).between(-0.5, 1, "with ten sites, its decimal logarithm"),
        _among_ours("1.5e-4", forty, "forty sites"),
    )


@claim(
    _FAILURE,
    "The amplification factors are distinct, so a single site passes the rank test.",
    off_line,
    *ROWS,
)
def one_site_passes_the_rank_test(tests: Arrays, *experiments: Runs) -> Finding:
    runs = table_runs(tests, *experiments).where(sites=1)
    return weigh((np.isfinite(run.scores["rank_index"]) for run in runs), "single sites")


@claim(
    f"{_FAILURE}; Figure 4",
    "With one site at interval 1 the filter is useless: its amplitude is of order 1e4, for a truth "
    "of order 1.",
    off_line,
    *ROWS,
)
def one_site_is_stable_but_useless(tests: Arrays, *experiments: Runs) -> Finding:
    run = table_runs(tests, *experiments).one(sites=1, interval=1)
    finding = measured(np.log10(run.scores["max_amplitude"])).between(
        4, 5, "the decimal logarithm of its amplitude at time 100"
    )
    error = np.median(relative_error(run.scores))
    return finding.noting(f"The median relative error is {error:.2g}.")


@claim(
    f"{_FAILURE}; Figure 5",
    "With one site at every step, the amplitude is still about 25 times the truth's, and there is "
    "no accuracy.",
    off_line,
    *ROWS,
)
def one_frequent_site_is_still_useless(tests: Arrays, *experiments: Runs) -> Finding:
    run = table_runs(tests, *experiments).one(sites=1, interval=0.125)
    model = rebuild(run.description["model"])
    field = run.stored("truth")["state"].data[:, -1] @ model.site_operator(model.grid()).T
    excess = run.scores["max_amplitude"] / np.abs(field).max(axis=1)
    return all_of(
        _among_ours("25", excess, "the ratio of amplitudes at time 100"),
        measured(relative_error(run.scores)).above(1, "the relative error"),
    )


@claim(
    f"{_FAILURE}; Table 1",
    "More sites and shorter intervals both improve the filter's conditioning.",
    *ROWS,
)
def more_observations_condition_better(*experiments: Runs) -> Finding:
    runs = sum(experiments, Runs([])).where(sigma0=0.5)
    shared = min((run.scores["rmse"].size for run in runs), default=0)

    def along(key: str, **fixed: float) -> Array:
        return runs.samples(key, lambda scores: condition_number(scores)[:shared], **fixed)[1]

    by_sites = along("sites", interval=1)
    shorter, longer = np.stack([along("interval", sites=n)[[0, -1]] for n in (1, 10)], axis=1)
    return all_of(
        ratio(by_sites[1:], by_sites[:-1]).below(
            1, "the condition number over that of fewer sites"
        ),
        ratio(shorter, longer).below(1, "over that of a longer interval"),
    )


@claim(
    f"{_FAILURE}; Table 1",
    "In every row of the table, the covariance's extreme eigenvalues approach their limits by "
    "time 20.",
    settling,
    *ROWS,
)
def eigenvalues_settle_by_time_20(study: Arrays, *experiments: Runs) -> Finding:
    slowest = sum(experiments, Runs([])).runs[
        np.abs(np.log(study["ratio"])).mean(axis=(0, 2, 3)).argmax()
    ]
    priors = ("From N(0, I)", "From the stationary covariance", "From a variance of 1e-6")
    return whichever(
        {
            prior: ratio(ratios, np.ones_like(ratios)).between(0.5, 2, "time 20 over time 100")
            for prior, ratios in zip(priors, study["ratio"], strict=True)
        }
    ).noting(
        "The paper gives no prior. It plots eigenvalues that are decades apart, so we allow a "
        f"factor of 2. The slowest row has {slowest.setting('sites')} site(s) at interval "
        f"{slowest.setting('interval'):g}."
    )


@claim(
    "section “Concluding discussion”",
    "The off-line criterion that the paper hopes for exists: the two models and the network "
    "predict the error.",
    off_line,
    *ROWS,
    source="ours",
)
def error_can_be_predicted_off_line(tests: Arrays, *experiments: Runs) -> Finding:
    ratios = np.array([prediction_ratio(run.scores) for run in table_runs(tests, *experiments)])
    remark = f"Simulated over predicted RMSE runs from {ratios.min():.3f} to {ratios.max():.3f}."
    return weigh([np.abs(ratios - 1) < 0.1], "rows of Table 1 (within 10%)", remark)
