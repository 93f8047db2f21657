"""The tests that the triad papers' claims apply, on made-up curves."""

import numpy as np
import pytest

from kalmanac.papers.slow_fast.checks import (
    VARIANCE_AXIS,
    gather,
    grows,
    no_peaks,
    peak_heights,
    peaks,
)
from kalmanac.papers.slow_fast.claims_4_7 import crossover_at_the_short_interval
from kalmanac.report.results import NotComparableError, Runs, ScoredRun

PERIOD = np.pi / 5
VARIANCES = np.geomspace(0.002, 2.048, 21).tolist()


def sweep(curve, intervals=(0.13,), variances=(0.1,), types=(1,)):
    random = np.random.default_rng(1)

    def run(kind, variance, interval):
        settings = {"type": kind, "variance": variance, "interval": interval}
        model = {"epsilon": 0.1, "omega0": 1, "burst_amplitude": 0}
        errors = curve(kind, variance, interval) * random.lognormal(0, 0.003, 8)
        scores = {"error": errors, "reference_component_correlation": 1 - errors[:, None]}
        about = {"filter": "linear", "settings": settings, "model": model, "method": {}}
        return ScoredRun(about, scores, [])

    return Runs([run(k, r, t) for k in types for r in variances for t in intervals])


def error(scores):
    return scores["error"]


@pytest.mark.parametrize(
    ("height", "verdicts"), [(0.2, ["holds", "fails"]), (0, ["fails", "holds"])]
)
def test_a_planted_peak_is_found_on_a_slope(height, verdicts):
    def curve(kind, variance, interval):
        return (1 + interval) * (1 + height * np.cos(np.pi * interval / PERIOD) ** 8)

    heights = peak_heights(sweep(curve, np.arange(0.02, 2.07, 0.02).tolist()), error)
    assert [judge(heights, "peaks").verdict for judge in (peaks, no_peaks)] == verdicts


def test_a_peak_needs_both_of_its_flanks():
    with pytest.raises(NotComparableError, match=r"2\.04"):
        peak_heights(sweep(lambda *_: 1, np.arange(0.02, 2.01, 0.02).tolist()), error)


@pytest.mark.parametrize(
    ("curve", "verdict"),
    [
        (lambda r: 1 + r, "holds"),
        (lambda r: r**-0.03 + r**2, "partly"),  # falls by only 1% a step, and then rises
        (lambda r: 1 / r, "fails"),
    ],
)
def test_growth_must_be_monotonic(curve, verdict):
    errors = gather(sweep(lambda k, r, t: curve(r), variances=VARIANCES), error)
    assert grows(errors, VARIANCE_AXIS, "curves").verdict == verdict


@pytest.mark.parametrize(
    ("place", "power", "verdict"),
    [(0.7, 0.2, "holds"), (1.3, 0.2, "partly"), (0.2, 0.2, "partly"), (0.7, -0.2, "fails")],
)
def test_a_crossover_must_lie_near_the_printed_place(place, power, verdict):
    def curve(kind, variance, interval):
        return 0.01 * (variance / place) ** (power * (kind == 2))

    finding = crossover_at_the_short_interval.make(sweep(curve, variances=VARIANCES, types=(1, 2)))
    assert finding.verdict == verdict
    assert float(finding.evidence.split("cross at ")[1].split()[0]) == pytest.approx(place, 0.03)


def test_a_missing_run_is_named():
    with pytest.raises(NotComparableError, match="type = 3"):
        gather(sweep(lambda *_: 1), error, type=3)
