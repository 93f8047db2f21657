"""What the paper's text says, in our words, and whether our results bear it out."""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.papers.regimes.appendix import nonlinear_error
from kalmanac.papers.regimes.designs import (
    CORRELATION,
    LORENZ,
    LORENZ_POOR,
    LORENZ_SKIPPING,
    LORENZ_STANDARD,
    LORENZ_STRONG,
    WELL,
    WELL_SKIPPING,
    WELL_STANDARD,
)
from kalmanac.papers.regimes.measures import RECONSTRUCTION, best_index, index, median_index
from kalmanac.report.paper import claim
from kalmanac.report.results import Arrays, Runs
from kalmanac.report.verdicts import DIFFERS, Finding, judge, spread_of, weigh

_FOUR = ("EKF", "IKF3", "IKF2", "IKF1")


def _cells(runs: Runs, *labels: str, most_noise: float = np.inf) -> Array:
    """The median indices (filter, cell) of the cells in which both noises are at most this."""
    keys = ("noise_variance", "extra_noise", "variance")
    tables = [
        {tuple(map(run.setting, keys)): median_index(run) for run in runs.where(filter=label)}
        for label in labels
    ]
    cells = [c for c in tables[0] if max(c[:2]) <= most_noise and all(c in t for t in tables)]
    if not cells:
        runs.one(filter=" and ".join(labels))
    return np.array([[table[cell] for cell in cells] for table in tables])


def _listed(values: Array, digits: int = 0) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


@claim("section 6", "On the double well, IKF3's error is below the EKF's throughout.", WELL)
def three_regimes_win_on_the_well(runs: Runs) -> Finding:
    extended, interactive = _cells(runs, "EKF", "IKF3")
    remark = f"The medians are {np.median(interactive):.0f}% and {np.median(extended):.0f}%."
    return weigh([interactive < extended], "cells", f"{remark} {RECONSTRUCTION}")


@claim("section 6", "On Lorenz-63 with weak noise, the EKF loses track and IKF3 does not.", LORENZ)
def three_regimes_win_on_lorenz(runs: Runs) -> Finding:
    extended, interactive = _cells(runs.where(variance=49), "EKF", "IKF3", most_noise=1e-4)
    remark = f"The medians are {np.median(interactive):.0f}% and {np.median(extended):.0f}%."
    return weigh([2 * interactive < extended], "cells up to 1e-4 (half the error or less)", remark)


@claim(
    "section 7",
    "IKF3 is the better filter (tested here under the standard conventions, against the EKF and "
    "the unscented filter, each at its best extra noise).",
    WELL_STANDARD,
    LORENZ_STANDARD,
)
def three_regimes_win_under_standard_conventions(well: Runs, lorenz: Runs) -> Finding:
    cases, parts = [], []
    for system, runs in (("double well", well), ("Lorenz-63", lorenz)):
        ours, extended, unscented = (
            np.concatenate([best_index(group, label)[1] for _, group in runs.by("variance")])
            for label in ("IKF3", "EKF", "UKF")
        )
        cases.append(ours < np.minimum(extended, unscented))
        parts.append(
            f"{system}: beats the EKF in {np.sum(ours < extended)} and the UKF in "
            f"{np.sum(ours < unscented)} of {ours.size}"
        )
    return weigh(cases, "systems and noise levels", f"IKF3, {'; '.join(parts)}.")


@claim(
    "Tables 1-4",
    "The double well's errors are attainable: none lies below the exact Bayes filter's.",
    WELL,
)
def no_filter_beats_bayes(runs: Runs) -> Finding:
    floor = best_index(runs, "Bayes")[1]
    best = np.min([best_index(runs, label)[1] for label in _FOUR], axis=0)
    remark = f"Bayes: {_listed(floor, 1)}; the best of the four: {_listed(best, 1)}."
    return weigh([best >= floor], "levels of model noise", remark)


@claim(
    "section 6",
    "At ψ = 100 on Lorenz-63, the EKF, IKF3, IKF2 and IKF1 have errors of 32, 8, 35 and 22%.",
    LORENZ_POOR,
)
def errors_under_poor_observations(runs: Runs) -> Finding:
    spreads = [spread_of(index(100)(runs.one(filter=f, variance=100).scores)) for f in _FOUR]
    verdicts = map(judge, ("32", "8", "35", "22"), spreads)
    remark = f"Our medians are {_listed(np.array(spreads)[:, 0])}."
    return weigh(
        [verdict != DIFFERS for verdict in verdicts], "values (reproduced or close)", remark
    )


@claim(
    "section 6",
    "IKF3 copes better than the EKF with skipped observations.",
    WELL_SKIPPING,
    LORENZ_SKIPPING,
)
def three_regimes_bear_skipping(well: Runs, lorenz: Runs) -> Finding:
    cases, parts = [], []
    for system, runs in (("Double well", well), ("Lorenz-63", lorenz)):
        score = index(runs.values("variance")[0])
        extended, interactive = (runs.curve("interval", score, filter=f)[1] for f in _FOUR[:2])
        cases.append((interactive < extended)[1:])
        parts.append(
            f"{system}, skipping 0, 1, ...: EKF {_listed(extended)}; IKF3 {_listed(interactive)}."
        )
    return weigh(
        cases, "settings with skipping", f"{' '.join(parts)} Double well: {RECONSTRUCTION}"
    )


@claim("section 6", "A one-regime filter built on a Markov fit is useless.", LORENZ_POOR)
def markov_fit_is_useless(runs: Runs) -> Finding:
    noises, errors = runs.curve("extra_noise", index(100), filter="Markov", variance=100)
    remark = (
        f"Its error is {errors[0]:.0f}% at extra noise {noises[0]:g}, "
        f"but {errors.min():.0f}% at {noises[errors.argmin()]:g}."
    )
    return weigh([errors > 100], "levels of extra noise (worse than the observations)", remark)


@claim(
    "section 6",
    "Under strong noise the EKF leads IKF3 by at most about 2 points, and the others by about 5.",
    LORENZ_STRONG,
)
def strong_noise_levels_the_filters(runs: Runs) -> Finding:
    extended, *others = _cells(runs, *_FOUR)
    gaps = np.array(others) - extended
    remark = f"IKF3, IKF2 and IKF1 trail by {_listed(gaps.mean(axis=1), 1)} points on average."
    cases = [(gaps[0] > 0) & (gaps[0] < 2.5), (gaps[1:] > 2.5) & (gaps[1:] < 7.5)]
    return weigh(cases, "filters and noise levels (0 to 2.5 points, and 2.5 to 7.5)", remark)


@claim(
    "appendix",
    "For small errors, the nonlinear part's correlations (xy, xz, yz) tend to (0.2, 0, -0.3).",
    nonlinear_error,
)
def nonlinear_error_has_the_printed_correlation(estimates: Arrays) -> Finding:
    printed = np.array(CORRELATION)[[0, 0, 1], [1, 2, 2]]
    exact, euler = estimates["exact"][0], estimates["euler"][0]
    remark = (
        f"We find ({_listed(exact, 2)}) with the exact tangent, ({_listed(euler, 2)}) with Euler's."
    )
    return weigh(
        [np.abs([exact, euler] - printed).max(axis=1) < 0.1], "tangents (within 0.1)", remark
    )
