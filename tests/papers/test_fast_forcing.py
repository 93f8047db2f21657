import pandas as pd
import pytest
from reduced import entries, figures, paper_experiments, run_in_process


@pytest.mark.slow
def test_the_reduced_paper(tmp_path):
    experiments = paper_experiments("fast_forcing")
    for experiment in experiments.values():
        experiment["replicates"] = min(experiment["replicates"], 30)
        experiment["duration"] = 100
        for key, values in experiment["sweep"].items():
            if isinstance(values, dict):
                experiment["sweep"][key] = [0.05, 0.2, 0.8, 1.4, 1.6, 2, 2.1]
    results = run_in_process(tmp_path, experiments)

    table = entries(results, "fast_forcing")
    assert len(table) == 36
    assert set(table["verdict"]) == {"not comparable"}
    assert (table["published"] / table["ours"]).between(0.7, 1.2).all()
    expected = {"2.1", "2.2", "2.3", "rice", *(f"3.{n}" for n in range(1, 9))}
    assert figures(results, "fast_forcing") == expected
    verdicts = pd.read_csv(results / "claims.csv").set_index("claim")["verdict"]
    assert verdicts["forced_moments_agree_with_monte_carlo"] == "holds"
    claims = pd.read_csv(results / "claims.csv")
    assert claims.query("source == 'ours'")["claim"].tolist() == ["rice_mean_reverses_the_lead"]
    assert not claims["evidence"].str.contains("cannot be evaluated").any()
    skill = pd.read_csv(results / "experiments/fast_forcing_tables/skill.csv")
    poorest = skill[(skill["observations.variance"] == 10) & (skill["observations.interval"] == 1)]
    errors = poorest.groupby("filter")[["amplitude_rmse", "rice_amplitude_rmse"]].median()
    assert errors.idxmin().tolist() == ["linear", "nonlinear"]
