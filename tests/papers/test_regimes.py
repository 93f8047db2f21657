import numpy as np
import pandas as pd
import pytest
from reduced import entries, figures, paper_experiments, run_in_process

import kalmanac as ka
from kalmanac.models.capabilities.stepped import take_step
from kalmanac.papers.regimes import published
from kalmanac.papers.regimes.grid_bayes import GridBayes
from kalmanac.papers.regimes.measures import indices
from kalmanac.report.results import NotComparableError, Runs, ScoredRun
from kalmanac.report.verdicts import Finding, whichever


@pytest.mark.slow
def test_the_reduced_paper(tmp_path):
    experiments = paper_experiments("regimes")
    for name, experiment in experiments.items():
        experiment["replicates"] = min(experiment["replicates"], 2)
        for key in experiment["sweep"]:
            if key.endswith(("extra_noise", "noise_variance")):
                experiment["sweep"][key] = [0.1] if "well" in name else [1e-4, 0.1]
    results = run_in_process(tmp_path, experiments)

    table = entries(results, "regimes")
    assert len(table) == 1088
    run = table.dropna(subset="ours").query("mu == 0.1")
    misprint = run["remark"].str.startswith("Misprint", na=False)
    assert run[misprint]["ours"].item() == pytest.approx(91, abs=2)
    assert len(run) == 20
    np.testing.assert_allclose(run[~misprint]["ours"], run[~misprint]["published"], rtol=0.3)
    assert table.query("table == '1'")["remark"].str.contains("reconstruction").all()
    assert set(table[table["fitted"]]["table"]) == set("123456")
    assert "| 0.1 | 31 | 31 | 32 |" in (results / "papers/regimes/tables/table_1.md").read_text()

    numbered = {"1", "2", "3a", "3b", "4a", "4b", "5", "6a", "6b", "6c", "6d", "7"}
    ours = {"standard", "side_runs", *(f"table_{n}" for n in range(1, 13))}
    assert figures(results, "regimes") == numbered | ours
    skill = pd.read_csv(results / "experiments/regimes_well/skill.csv")
    assert set(skill[skill["reads_truth"]]["filter"]) == {"EKF"}


def test_a_filters_indices_are_cut_from_its_table_by_noise():
    def run(mu, nu):
        settings = {"noise_variance": mu, "extra_noise": nu, "variance": 4}
        scores = {"rmse": np.sqrt([mu + nu, 2 * (mu + nu)]) / 5}
        return ScoredRun({"filter": "A", "settings": settings}, scores, [])

    runs = Runs([run(mu, nu) for nu in (3, 1, 2) for mu in (20, 10)])
    expected = [[[12, 24], [13, 26]], [[22, 44], [23, 46]]]
    np.testing.assert_allclose(indices(runs, "A", nu=(2, 3)), expected)
    with pytest.raises(NotComparableError):
        indices(runs, "A", mu=(0, 1))


def test_a_claim_is_inconclusive_where_its_readings_disagree():
    def verdict(*verdicts):
        return whichever({str(i): Finding(each, "") for i, each in enumerate(verdicts)}).verdict

    assert [verdict(each, each) for each in ("holds", "fails")] == ["holds", "fails"]
    assert verdict("holds", "fails") == verdict("holds", "partly") == "inconclusive"
    assert verdict("holds", "not comparable") == "not comparable"


def test_the_reconstruction_cannot_run_without_a_truth():
    model = published.DoubleWell()
    observed = ka.observe(ka.simulate(model, interval=0.9, cycles=3), variance=1)
    with pytest.raises(ka.InputError, match="reads the truth"):
        ka.assimilate(
            model, published.ExtendedAtTruth(), observed, prior=ka.Prior(mean=1, variance=1)
        )


@pytest.mark.parametrize(
    "model", [ka.models.DoubleWell(), published.DoubleWell()], ids=["after", "before"]
)
def test_the_grid_filter_agrees_with_importance_sampling(model):
    observed = ka.observe(ka.simulate(model, interval=0.9, cycles=4), variance=1)
    observed["value"][2] = np.nan
    estimate = ka.assimilate(
        model, GridBayes(), observed, prior=ka.Prior(mean=0.2, variance=0.1, time=0)
    )

    random, count = np.random.default_rng(0), 400_000
    states, weights = 0.2 + np.sqrt(0.1) * random.standard_normal((1, count)), np.ones(count)
    for value in observed["value"].values[:, 0]:
        kicks, first = np.sqrt(0.1) * random.standard_normal(count), model.name != "double_well"
        states = (
            take_step(model.step_routine(count), states + first * kicks, 0.9) + (not first) * kicks
        )
        weights *= (
            1 if np.isnan(value) else np.exp(-((value - states[0]) ** 2) / 2) / np.sqrt(2 * np.pi)
        )
    assert estimate["analysis_mean"][-1].item() == pytest.approx(
        np.average(states[0], weights=weights), abs=0.005
    )
    assert estimate["log_likelihood"].sum() == pytest.approx(np.log(weights.mean()), abs=0.01)
