import pandas as pd
import pytest
from reduced import figures, paper_experiments, run_in_process

from kalmanac.papers.community.designs import FURTHER_METHODS


def test_the_reduced_cases_score_as_dapper_does(tmp_path):
    experiments = paper_experiments("community_lorenz")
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


@pytest.mark.slow
def test_the_cases_on_fields_are_held_against_what_is_published(tmp_path):
    experiments = paper_experiments(("community_kuramoto", "community_two_scale"))
    for experiment in experiments.values():
        experiment.update(replicates=3, cycles=500, burn_in=200)
    results = run_in_process(tmp_path, experiments)

    table = pd.read_csv(results / "papers/community/tables/table_3.csv")
    assert table["verdict"].tolist() == ["not comparable"] * 3 + ["none published"]
    assert table["ratio"][:3].between(0.7, 1.3).all()
    assert table["ours"][3] < 0.1**0.5 * 0.8  # well below the observations' own error


@pytest.mark.slow
def test_the_further_methods_score_as_dapper_does(tmp_path):
    experiments = paper_experiments(tuple(design.experiment for design in FURTHER_METHODS))
    for experiment in experiments.values():
        experiment.update(replicates=3, cycles=experiment["burn_in"] + 200)
    results = run_in_process(tmp_path, experiments)

    table = pd.read_csv(results / "papers/community/tables/table_4.csv")
    assert (len(table), table["ratio"].count(), table["smoothed"].count()) == (12, 10, 7)
    assert table["ratio"].dropna().between(0.7, 1.3).all()
    assert not (table["smoothed"] >= table["ours"]).any()


@pytest.mark.slow
def test_the_ocean_has_a_target_of_its_own(tmp_path):
    experiments = paper_experiments("community_ocean")
    ocean = experiments["community_ocean"]
    ocean.update(replicates=2, cycles=12, burn_in=2)
    ocean["model"]["size"] = 17
    ocean["observations"].update(count=50, shift=5)
    results = run_in_process(tmp_path, experiments, "community_ocean")

    [row] = pd.read_csv(results / "papers/community_ocean/tables/table_1.csv").to_dict("records")
    assert (row["published"], row["verdict"], row["diverged"]) == (0.64, "not comparable", 0)
    skill = pd.read_csv(results / "experiments/community_ocean/skill.csv")
    assert row["ours"] == pytest.approx(skill["mean_rms"].median())
    assert (skill["rmse"] < skill["forecast_rmse"]).all()
