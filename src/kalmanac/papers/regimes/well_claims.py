"""What the paper's text says of the double well, in our words, and whether it is borne out.

We cannot identify the paper's extended filter here. One of ours was fitted to Table 1, and the
other to Figure 3a, so either alone would confirm what it was picked for. A claim about the EKF is
judged with both, and is inconclusive where they disagree.
"""

from collections.abc import Callable

import numpy as np

from kalmanac.paper import Finding, Runs, all_of, claim, measured, ratio
from kalmanac.papers.regimes.designs import (
    SLUGGISH,
    WELL,
    WELL_FORECAST,
    WELL_SECTION,
    WELL_SKIPPING,
)
from kalmanac.papers.regimes.measures import about, index, indices, settled_sensitivity, tables_of
from kalmanac.report.verdicts import whichever

_PLACE = "section 6, double well"


def _with_either_ekf(test: Callable[[str], Finding]) -> Finding:
    return whichever(
        {
            "With the EKF that reads the truth and fits Table 1": test("EKF"),
            "With the Jacobian at the forecast, which fits Figure 3a": test(SLUGGISH),
        }
    )


@claim(_PLACE, "IKF3's error is below the EKF's throughout.", WELL, WELL_FORECAST)
def three_regimes_win_on_the_well(fitted: Runs, sluggish: Runs) -> Finding:
    return _with_either_ekf(
        lambda label: ratio(*tables_of(fitted + sluggish, "IKF3", label)).below(
            1, "IKF3 over the EKF, by cell"
        )
    )


def _worsens(runs: Runs, label: str) -> Finding:
    table = indices(runs, label)
    return ratio(table[:, 1:], table[:, :1]).above(1, "error with extra noise over that without")


@claim(_PLACE, "Extra noise only makes the EKF worse.", WELL, WELL_FORECAST)
def extra_noise_worsens_the_ekf(fitted: Runs, sluggish: Runs) -> Finding:
    return _with_either_ekf(lambda label: _worsens(fitted + sluggish, label))


@claim(_PLACE, "Extra noise only makes IKF3 worse.", WELL)
def extra_noise_worsens_three_regimes(runs: Runs) -> Finding:
    return _worsens(runs, "IKF3")


@claim(
    f"{_PLACE}; Figure 3a",
    "The EKF is the more sluggish: its sensitivity is lower than IKF3's, and stays under 0.5.",
    WELL_SECTION,
)
def the_ekf_is_sluggish(runs: Runs) -> Finding:
    interactive = settled_sensitivity(runs.one(filter="IKF3"))

    def test(label: str) -> Finding:
        own = settled_sensitivity(runs.one(filter=label))
        # The figure has a few hundred steps, so it would seldom show the highest hundredth.
        return all_of(
            ratio(own.mean(axis=1), interactive.mean(axis=1)).below(1, "its mean over IKF3's"),
            measured(np.percentile(own, 99, axis=1)).below(0.5, "its 99th percentile"),
        )

    return _with_either_ekf(test)


@claim(
    f"{_PLACE}; Figures 3a, 3b",
    "IKF3's sensitivity has a floor of about 0.25. IKF2's is about 0.2, and IKF1's about 0.7.",
    WELL_SECTION,
)
def sensitivities_on_the_well(runs: Runs) -> Finding:
    three, two, one = (settled_sensitivity(runs.one(filter=f"IKF{n}")) for n in (3, 2, 1))
    return all_of(
        about(three.min(axis=1), 0.25, 0.25, "IKF3's least"),
        about(two.mean(axis=1), 0.2, 0.2, "IKF2's mean"),
        about(one.mean(axis=1), 0.7, 0.7, "IKF1's mean"),
    )


@claim(_PLACE, "At μ = 0.1 and ν = 0.05, IKF2 is even better than IKF3.", WELL)
def two_regimes_can_beat_three(runs: Runs) -> Finding:
    cell = tables_of(runs, "IKF2", "IKF3", mu=(0.1, 0.1), nu=(0.05, 0.05))
    return ratio(*cell).below(1, "IKF2 over IKF3")


@claim(
    _PLACE,
    "At μ = 0.06 without extra noise, IKF2's error is about that of the observations. Extra noise "
    "brings it down to 5 or 6%.",
    WELL,
)
def two_regimes_fail_without_extra_noise(runs: Runs) -> Finding:
    without, with_noise = (
        indices(runs, "IKF2", mu=(0.06, 0.06), nu=span) for span in ((0, 0), (0.03, 0.1))
    )
    return all_of(
        about(without, 100, 100, "its error at ν = 0"),
        about(with_noise, 5, 6, "its error at each ν from 0.03"),
    )


@claim(_PLACE, "IKF1 roughly halves the observations' error, whatever the noise levels.", WELL)
def one_regime_halves_the_error(runs: Runs) -> Finding:
    return about(indices(runs, "IKF1"), 50, 50, "its error, by cell")


@claim(
    f"{_PLACE}; Figures 4a, 4b",
    "IKF3 copes better than the EKF with skipped observations.",
    WELL_SKIPPING,
)
def three_regimes_bear_skipping_on_the_well(runs: Runs) -> Finding:
    def test(label: str) -> Finding:
        errors = (runs.samples("interval", index(1), filter=f)[1][1:] for f in ("IKF3", label))
        return ratio(*errors).below(1, "IKF3 over the EKF, by number of steps skipped")

    return _with_either_ekf(test)


@claim(
    "Tables 1-4",
    "The double well's errors are attainable: none lies below the exact Bayes filter's.",
    WELL,
    source="ours",
)
def no_filter_beats_bayes(runs: Runs) -> Finding:
    floor = runs.samples("noise_variance", index(1), filter="Bayes")[1]
    tables = np.array(tables_of(runs, "EKF", "IKF3", "IKF2", "IKF1"))
    return ratio(tables, floor[:, None]).above(1, "each cell's error over that of Bayes")
