import pandas as pd
import pytest
from reduced import figures, paper_experiments, run_in_process


def test_the_reduced_cases_score_as_dapper_does(tmp_path):
    experiments = paper_experiments("community")
    for experiment in experiments.values():
        experiment["replicates"] = 3
    results = run_in_process(tmp_path, experiments)

    table = pd.read_csv(results / "papers/community/tables/table_1.csv")
    assert len(table) == 12
    assert table["ratio"].between(0.8, 1.2).all()
    assert figures(results, "community") == {"1", "2"}
    folder = results / "experiments/community_lorenz96"
    errors = pd.read_csv(folder / "skill.csv").groupby("filter", sort=False)["rmse"]
    summary = pd.read_csv(folder / "summary.csv")
    assert summary["rmse_standard_error"].tolist() == pytest.approx(errors.sem().tolist())
