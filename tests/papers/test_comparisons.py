"""The judging itself, on made-up scores whose truth is known."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from kalmanac.report.comparisons import difference, measured, ratio


def errors(seed, effect=1.0, cases=1, truths=8, noise=0.02):
    """Two filters' errors. The truths differ far more than the filters do."""
    random = np.random.default_rng(seed)
    difficulty = random.lognormal(0, 1, truths)
    first, second = difficulty * random.lognormal(0, noise, (2, cases, truths))
    return np.reshape(effect, (-1, 1)) * first, second


def verdicts(judge, trials=200, **how):
    return Counter(judge(ratio(*errors(seed, **how))).verdict for seed in range(trials))


def smaller(paired):
    return paired.below(1, "cases")


def alike(paired):
    return paired.between(0.9, 1.1, "cases")


@pytest.mark.parametrize(("cases", "truths"), [(1, 2), (1, 8), (30, 8)])
def test_equal_filters_neither_win_nor_fail(cases, truths):
    assert verdicts(smaller, cases=cases, truths=truths)["inconclusive"] >= 182


@pytest.mark.parametrize("cases", [1, 30])
def test_a_planted_effect_holds_and_its_reverse_fails(cases):
    assert verdicts(smaller, 30, effect=0.93, cases=cases) == {"holds": 30}
    assert verdicts(smaller, 30, effect=1.07, cases=cases) == {"fails": 30}


def test_one_reversed_case_does_not_hide_among_many():
    assert verdicts(smaller, 5, effect=[0.8] * 99 + [1.3], cases=100) == {"partly": 5}


def test_a_few_ties_do_not_spoil_a_claim_and_a_few_wins_do_not_make_it():
    first, second = errors(1, 0.8, cases=10)
    for ties, verdict in ((2, "holds"), (3, "inconclusive"), (10, "inconclusive")):
        first[:ties] = second[:ties]
        assert smaller(ratio(first, second)).verdict == verdict


def test_a_reversal_within_the_slack_is_a_tie():
    paired = ratio(*errors(1, 1.01, noise=0.001))
    assert smaller(paired).verdict == "fails"
    assert paired.below(1, "cases", slack=0.02).verdict == "inconclusive"
    assert paired.above(1.02, "cases", slack=0.02).verdict == "inconclusive"


def test_about_equal_must_be_shown():
    assert verdicts(alike, 30) == {"holds": 30}
    assert verdicts(alike, 30, effect=1.2) == verdicts(alike, 30, effect=0.8) == {"fails": 30}
    assert verdicts(alike, noise=0.5)["inconclusive"] >= 182


def test_one_truth_decides_nothing():
    assert verdicts(smaller, 3, effect=0.1, truths=1) == {"inconclusive": 3}


def test_rounding_decides_nothing():
    scores = errors(1)[0]
    assert smaller(ratio(scores, scores * (1 + 4e-16))).verdict == "inconclusive"


def test_a_diverged_run_is_a_loss_and_two_are_a_tie():
    first, second = errors(1, 0.5)
    lost = np.full_like(first, np.inf)
    assert smaller(ratio(first, lost)).verdict == "holds"
    assert smaller(ratio(lost, second)).verdict == "fails"
    for judge in (smaller, alike):
        assert judge(ratio(lost, lost)).verdict == "inconclusive"
    first[0, :2] = np.inf
    finding = smaller(ratio(first, second))
    assert finding.verdict == "inconclusive"
    assert "diverged in 2 of 8" in finding.evidence


def test_intervals_agree_with_scipy():
    first, second = (each[0] for each in errors(2, 0.9, truths=20))
    expected = stats.ttest_rel(first, second).confidence_interval()
    assert difference(first, second).intervals()[0][1:] == pytest.approx(expected)
    first[0] = np.inf
    expected = stats.quantile_test(first - second).confidence_interval()
    assert difference(first, second).intervals()[0][1:] == pytest.approx(tuple(expected))


@pytest.mark.parametrize("seed", range(40))
def test_the_verdict_on_one_case_follows_its_interval(seed):
    random = np.random.default_rng(seed)
    values = random.normal(random.normal(0, 1.5), 1, 12)
    values[: seed % 3] = random.choice([np.inf, -np.inf, np.nan], seed % 3)
    _, low, high = measured(values).intervals()[0]
    expected = "holds" if low > 0 else "fails" if high < 0 else "inconclusive"
    assert measured(values).above(0, "cases").verdict == expected


def test_scores_of_different_truths_are_refused():
    with pytest.raises(ValueError, match="same replicates"):
        ratio(np.ones(8), np.ones(1))
