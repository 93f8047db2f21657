"""What the paper's text says of Lorenz-63, in our words, and whether our results bear it out.

Where a sentence describes part of a table, the test covers the same cells. "Much" is a factor of 2.
"""

from operator import itemgetter

import numpy as np

from kalmanac.core.records import Array
from kalmanac.paper import Finding, Runs, all_of, claim, difference, measured, ratio, weigh
from kalmanac.papers.regimes.appendix import nonlinear_error
from kalmanac.papers.regimes.designs import (
    CORRELATION,
    LORENZ,
    LORENZ_POOR,
    LORENZ_SECTION,
    LORENZ_SKIPPING_ERRORS,
    LORENZ_STANDARD,
    LORENZ_STRONG,
)
from kalmanac.papers.regimes.measures import (
    ABOUT,
    about,
    index,
    indices,
    settled_sensitivity,
    tables_of,
)
from kalmanac.report.results import Arrays
from kalmanac.report.verdicts import REPRODUCED, judge, spread_of

_PLACE = "section 6, Lorenz system"
_FOUR = ("EKF", "IKF3", "IKF2", "IKF1")
_WEAK = (0, 1e-4)  # Table 5's window of large errors
_SMALL = (0, 1e-2)  # the noise levels at which Tables 6-8 are flat
_GUESSED = "The EKF takes its Jacobian at the forecast, a guess of ours that fits Table 5."


def _listed(values: Array, digits: int = 0) -> str:
    return ", ".join(f"{value:z.{digits}f}" for value in values)


def _sensitivity(runs: Runs, label: str) -> Array:
    return settled_sensitivity(runs.one(filter=label, variance=100))


@claim(_PLACE, "A run of 20,000 steps has about 100 changes of regime.", LORENZ_POOR)
def about_100_regime_changes(runs: Runs) -> Finding:
    x = runs.runs[0].stored("truth")["state"].data[..., 0]
    changes = np.count_nonzero(np.diff(np.sign(x)), axis=1)
    # The text's own estimate is rough: it rounds 125 to 100.
    return measured(changes).between(50, 200, "changes of the sign of x")


@claim(
    f"{_PLACE}; Figure 6a",
    "At ψ = 100, the EKF's sensitivity rises to about 0.07 as a regime ends.",
    LORENZ_SECTION,
)
def ekf_sensitivity_peaks(runs: Runs) -> Finding:
    own = _sensitivity(runs, "EKF")
    stays = np.array_split(own, max(own.shape[1] // 160, 1), axis=1)
    peaks = np.median([stay.max(axis=1) for stay in stays], axis=0)
    finding = about(peaks, 0.07, 0.07, "its typical peak in 160 steps, the text's stay in a regime")
    return finding.noting(_GUESSED)


@claim(
    f"{_PLACE}; Figures 6a, 6b",
    "At ψ = 100, the EKF's sensitivity drops almost to zero, while IKF3's stays above 0.02.",
    LORENZ_SECTION,
)
def only_the_ekf_stops_listening(runs: Runs) -> Finding:
    extended, interactive = (_sensitivity(runs, label).min(axis=1) for label in _FOUR[:2])
    return all_of(
        measured(extended).below(0.01, "the EKF's least"),
        measured(interactive).above(0.02 / ABOUT, "IKF3's least"),
    )


@claim(
    f"{_PLACE}; Figures 6c, 6d",
    "At ψ = 100, IKF2's sensitivity is about 0.025, and IKF1's about 0.05.",
    LORENZ_SECTION,
)
def sensitivities_of_fewer_regimes(runs: Runs) -> Finding:
    two, one = (_sensitivity(runs, label).mean(axis=1) for label in _FOUR[2:])
    return all_of(about(two, 0.025, 0.025, "IKF2's mean"), about(one, 0.05, 0.05, "IKF1's mean"))


@claim(
    _PLACE,
    "At ψ = 100, the EKF, IKF3, IKF2 and IKF1 have errors of 32, 8, 35 and 22%.",
    LORENZ_POOR,
)
def errors_under_poor_observations(runs: Runs) -> Finding:
    spreads = [spread_of(index(100)(runs.one(filter=f, variance=100).scores)) for f in _FOUR]
    verdicts = map(judge, ("32", "8", "35", "22"), spreads)
    ours = ", ".join(f"{each.low:.1f} to {each.high:.1f}" for each in spreads)
    met = [verdict == REPRODUCED for verdict in verdicts]
    return weigh(met, "values (within our central 95%)", f"Ours are {ours}.")


@claim(
    f"{_PLACE}; Table 5",
    "Under weak noise the EKF has large errors, until the extra noise exceeds 0.001.",
    LORENZ,
)
def the_ekf_needs_extra_noise(runs: Runs) -> Finding:
    little, enough = (indices(runs, "EKF", _WEAK, nu, psi=49) for nu in ((0, 1e-3), (1e-2, 1e-2)))
    finding = ratio(little, enough).above(2, "its error at each ν up to 0.001 over that at 0.01")
    return finding.noting(_GUESSED)


@claim(
    f"{_PLACE}; Table 6",
    "IKF3's error stays near 7% under small noise, close to the EKF's at its best extra noise.",
    LORENZ,
)
def three_regimes_match_the_best_ekf(runs: Runs) -> Finding:
    extended = indices(runs, "EKF", _SMALL, psi=49)
    best = np.array([row[np.argmin(np.median(row, axis=1))] for row in extended])
    interactive = indices(runs, "IKF3", _SMALL, _SMALL, psi=49)
    return all_of(
        about(interactive, 7, 7, "IKF3's error, by cell up to 0.01"),
        ratio(interactive, best[:, None]).between(1 / ABOUT, ABOUT, "that over the best EKF's"),
    )


@claim("section 7", "With all three equilibria, the IKF is much more stable than the EKF.", LORENZ)
def three_regimes_are_more_stable(runs: Runs) -> Finding:
    tables = tables_of(runs, "IKF3", "EKF", mu=_WEAK, nu=(0, 0.1), psi=49)
    swings = (table.max(axis=1) / table.min(axis=1) for table in tables)
    return (
        ratio(*swings)
        .below(0.5, "worst error over best as ν rises to 0.1, IKF3 over the EKF, at each weak μ")
        .noting(_GUESSED)
    )


@claim(
    "section 7",
    "IKF3's stability needs the paper's conventions. With exact tangents it loses track under weak "
    "noise, as the EKF does.",
    LORENZ_STANDARD,
    source="ours",
)
def exact_tangents_undo_the_stability(runs: Runs) -> Finding:
    weak, ample = (
        tables_of(runs, *_FOUR[:2], mu=(0, 1e-5), nu=nu, psi=49) for nu in ((0, 1e-5), (0.1, 0.1))
    )
    return ratio(weak, ample).above(2, "each filter's error at μ, ν ≤ 1e-5 over that at ν = 0.1")


@claim(
    f"{_PLACE}; Table 7",
    "Under small noise IKF2's error is about 40 to 50%, and a little extra noise does not help.",
    LORENZ,
)
def two_regimes_fail_on_lorenz(runs: Runs) -> Finding:
    table = indices(runs, "IKF2", _SMALL, _SMALL, psi=49)
    return all_of(
        about(table, 40, 50, "its error, by cell up to 0.01"),
        ratio(table[:, -1], table[:, 0]).between(1 / ABOUT, ABOUT, "at ν = 0.01 over the least ν"),
    )


@claim("section 7", "Without the unstable origin among its regimes, the IKF is much worse.", LORENZ)
def the_origin_is_needed(runs: Runs) -> Finding:
    tables = tables_of(runs, "IKF2", "IKF3", mu=_SMALL, nu=_SMALL, psi=49)
    return ratio(*tables).above(2, "IKF2 over IKF3, by cell up to 0.01")


@claim("sections 6 and 7", "The mean state as the only regime does better than IKF2's two.", LORENZ)
def one_regime_beats_two(runs: Runs) -> Finding:
    tables = tables_of(runs, "IKF1", "IKF2", mu=_SMALL, nu=_SMALL, psi=49)
    return ratio(*tables).below(1, "IKF1 over IKF2, by cell up to 0.01")


@claim(
    _PLACE,
    "A one-regime filter built on a Markov fit is useless, unless the system noise is large.",
    LORENZ_POOR,
)
def markov_fit_is_useless(runs: Runs) -> Finding:
    errors = indices(runs, "Markov", nu=_WEAK, psi=49)
    best = np.median(indices(runs, "Markov", psi=49), axis=2).min()
    finding = measured(errors).above(100, "its error at ψ = 49, at each ν up to 1e-4")
    return finding.noting(f"Large extra noise brings it down to {best:.0f}%.")


@claim(
    _PLACE,
    "Under strong noise IKF3's error is only 1 to 2% above the EKF's, and the others' about 5%.",
    LORENZ_STRONG,
)
def strong_noise_levels_the_filters(runs: Runs) -> Finding:
    extended, *others = (table[:, 0] for table in tables_of(runs, *_FOUR))
    excess = 100 * (np.array(others) / extended - 1)
    typical, means = np.median(excess, axis=1), excess.mean(axis=(1, 2))
    return all_of(
        measured(typical[0]).between(0.5, 2.5, "IKF3's excess in percent, as the median over μ"),
        measured(typical[1:]).between(2.5, 7.5, "IKF2's and IKF1's"),
    ).noting(
        f"The means over μ are {_listed(means, 1)}, since the gaps widen at μ = 1, as they do in "
        "Tables 5-8. We read the percentages as ratios: as points, they would contradict those "
        "tables."
    )


@claim(
    f"{_PLACE}; Tables 9, 10",
    "At ψ = 0.01 the EKF leads IKF3 by 3 points at most, and under large noise both approach 100%.",
    LORENZ,
)
def precise_observations_level_the_filters(runs: Runs) -> Finding:
    extended, interactive = tables_of(runs, *_FOUR[:2], psi=0.01)
    noisy = tables_of(runs, *_FOUR[:2], nu=(10, 10), psi=0.01)
    return all_of(
        difference(interactive, extended).between(-0.5, 3.5, "IKF3 minus the EKF, by cell"),
        measured(noisy).between(95, 105, "their errors at ν = 10"),
    )


@claim(
    f"{_PLACE}; Tables 11, 12",
    "At ψ = 0.01 under the weakest noise, IKF2 is worse than the observations. IKF1 does better, "
    "but still much worse than IKF3.",
    LORENZ,
)
def fewer_regimes_fail_under_precise_observations(runs: Runs) -> Finding:
    three, two, one = tables_of(runs, *_FOUR[1:], mu=(0, 1e-5), nu=(0, 1e-6), psi=0.01)
    return all_of(
        ratio(two, np.full_like(two, 100)).above(1, "IKF2 over the observations, by cell"),
        ratio(one, two).below(1, "IKF1 over IKF2"),
        ratio(one, three).above(2, "IKF1 over IKF3"),
    )


def _skipping(runs: Runs, label: str, nu: float = 0.1) -> Array:
    """The indices (steps skipped, truth)."""
    return runs.samples("interval", index(100), filter=label, extra_noise=nu)[1]


_FIGURE_7 = f"{_PLACE}; Figure 7"


@claim(
    _FIGURE_7, "IKF3 copes better than the EKF with skipped observations.", LORENZ_SKIPPING_ERRORS
)
def three_regimes_bear_skipping(runs: Runs) -> Finding:
    errors = (_skipping(runs, label)[1:] for label in ("IKF3", "EKF"))
    return ratio(*errors).below(1, "IKF3 over the EKF, by number of steps skipped")


@claim(
    _FIGURE_7,
    "With two or three steps skipped, the EKF is practically worthless.",
    LORENZ_SKIPPING_ERRORS,
)
def skipping_ruins_the_ekf(runs: Runs) -> Finding:
    errors, climate = (
        runs.samples("interval", score, filter="EKF", extra_noise=0.1)[1][2:]
        for score in (itemgetter("rmse"), lambda scores: scores["truth_variance"].mean(axis=1))
    )
    finding = ratio(errors**2, climate).above(
        1 / ABOUT, "its squared error over the truth's variance"
    )
    return finding.noting(f"We read worthless as hardly better than the climate's mean. {_GUESSED}")


@claim(
    _FIGURE_7,
    "With those steps skipped, less extra noise makes the EKF worse still.",
    LORENZ_SKIPPING_ERRORS,
)
def less_extra_noise_worsens_skipping(runs: Runs) -> Finding:
    reduced = [_skipping(runs, "EKF", nu)[2:] for nu in (1e-5, 1e-3)]
    return ratio(reduced, _skipping(runs, "EKF")[2:]).above(
        1, "error at ν = 1e-5 and 1e-3 over 0.1"
    )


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
