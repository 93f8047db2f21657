import numpy as np
import pandas as pd
import pytest
from reduced import entries, figures, paper_experiments, run_in_process

from kalmanac.models import SlowFastTriad
from kalmanac.papers.slow_fast.linear_theory import (
    filter_mean_signal,
    mean_signal,
    observability_determinant,
)

pytestmark = pytest.mark.xdist_group("slow_fast")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The tables at the paper's settings, and the sweeps thinned."""
    experiments = paper_experiments("slow_fast")
    experiments["slow_fast_tables"]["replicates"] = 20
    experiments["slow_fast_tables_standard"]["replicates"] = 5
    for name in ("slow_fast_observability", "slow_fast_interval"):
        experiments[name]["sweep"]["observations.interval"] = {"from": 0.15, "to": 2.1, "count": 7}
    experiments["slow_fast_variance"]["sweep"]["observations.variance"] = [0.002, 0.256, 2.048]
    for name in ("observability", "interval", "variance", "long", "precise"):
        experiments[f"slow_fast_{name}"] |= {"cycles": 300, "replicates": 2}
    return run_in_process(tmp_path_factory.mktemp("slow_fast"), experiments)


@pytest.mark.slow
def test_the_tables_reproduce_only_as_published(results):
    table = entries(results, "slow_fast")
    assert list(table)[-8:-2] == ["published", "ours", "low", "high", "standard", "verdict"]
    assert len(table) == 32
    assert (table["ours"] - table["published"]).abs().max() < 0.02
    assert set(table["verdict"]) <= {"reproduced", "close"}
    worst = table.query("table == '4.2' and variance == 2 and interval == 1.43").iloc[0]
    assert worst["standard"] == pytest.approx(0.27, abs=0.02)
    scorecard = pd.read_csv(results / "scorecard.csv")
    assert scorecard["fitted"].tolist() == scorecard["entry"].str.contains("=linear").tolist()
    assert scorecard["fitted"].sum() == 8
    # The two filters are far apart on the fast mode, and alike on the slow one at variance 2.
    assert table.query("table == '4.4' and verdict == 'reproduced'")["discriminating"].all()
    assert not table.query("table == '4.3' and variance == 2")["discriminating"].any()
    text = (results / "papers/slow_fast/tables/table_4.1.md").read_text()
    assert "| 0.1 | 0.988 (0.982) | 0.936 (0.888) |" in text


@pytest.mark.slow
def test_every_figure_is_drawn(results):
    expected = {f"2.{n}" for n in range(1, 7)} | {f"4.{n}" for n in range(1, 19)}
    assert figures(results, "slow_fast") == expected


@pytest.mark.slow
def test_claims_on_reduced_experiments_are_not_comparable(results):
    verdicts = pd.read_csv(results / "claims.csv").set_index("claim")["verdict"]
    assert verdicts["analysis_beats_forecast"] == "holds"
    assert verdicts["type_3_decouples_the_modes"] == "fails"
    assert verdicts["more_observations_are_better"] == "not comparable"


@pytest.mark.slow
def test_every_numbered_conclusion_is_a_claim_that_can_be_evaluated(results):
    claims = pd.read_csv(results / "claims.csv")
    assert claims["claim"].is_unique
    assert set(claims["source"]) == {"paper"}
    numbered = claims["place"][claims["place"].str.contains("no. ")]
    assert numbered.is_unique
    assert numbered.str[8:11].value_counts().to_dict() == {"4.5": 12, "4.6": 8, "4.7": 15}
    assert not claims["evidence"].str.contains("cannot be evaluated").any()


def test_an_edited_experiment_is_not_comparable(tmp_path):
    experiments = {n: e for n, e in paper_experiments("slow_fast").items() if "tables" in n}
    for experiment in experiments.values():
        experiment["replicates"] = 20
        experiment["sweep"] = {"observations.interval": [0.13], "observations.variance": [0.1]}
    experiments["slow_fast_tables"]["filters"]["linear"]["inflation"] = 1.1
    results = run_in_process(tmp_path, experiments, "tables")
    comparable = entries(results, "slow_fast").query("verdict != 'not comparable'")
    assert set(zip(comparable["filter"], comparable["interval"], strict=True)) == {
        ("nonlinear", 0.13)
    }
    assert "filter.inflation" in (results / "papers/slow_fast/tables/table_4.3.md").read_text()
    assert not figures(results, "slow_fast")


@pytest.mark.parametrize("interval", [0.05, 0.13, np.pi / 10, np.pi / 5, 1.43])
def test_the_observability_determinant_is_equation_3_10(interval):
    slow, fast, angle = np.exp(-0.09 * interval), np.exp(-0.08 * interval), 10 * interval
    closed = (
        -fast * np.sin(angle) * ((fast - slow * np.cos(angle)) ** 2 + (slow * np.sin(angle)) ** 2)
    )
    assert observability_determinant(SlowFastTriad(), interval) == pytest.approx(closed, abs=1e-13)


@pytest.mark.parametrize(("a0", "has_error"), [(0, False), (1, True)])
def test_only_a_nonlinear_model_has_mean_model_error(a0, has_error):
    model = SlowFastTriad(a0=a0)
    signal = mean_signal(model, 0.5)
    error = filter_mean_signal(model, signal, 1, 0.3)["analysis_mean"].data - signal["state"].data
    assert np.abs(error).max() > 0.1 if has_error else np.abs(error).max() < 1e-12
