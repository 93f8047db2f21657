"""A filter with the slow variables alone, against a truth that has the fast ones too."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reduced import run_in_process

import kalmanac as ka
from kalmanac.pipeline import store

ETKF = {"name": "etkf", "members": 20, "inflation": 1.7}
TRUNCATED = ETKF | {"model": {"name": "truncated_lorenz96", "closure": "wilks"}}


def experiment(**changes):
    return {
        "model": {"name": "two_scale_lorenz96"},
        "observations": {"components": [0, 1, 2, 4, 6], "interval": 0.05, "variance": 0.1},
        "prior": {"variance": [0.1] * 8 + [0.001] * 256},
        "filters": {"whole": ETKF, "slow": TRUNCATED},
        "cycles": 30,
    } | changes


@pytest.mark.slow
def test_python_and_the_workflow_score_it_on_the_slow_variables(tmp_path):
    experiments = {"series": experiment(), "skill": experiment(keep="skill")}
    results = run_in_process(tmp_path, experiments, "all")
    skill = xr.load_dataset(results / "experiments/series/skill.nc")
    stored = store.read(tmp_path / skill["file"].values[1])["analysis_mean"].data[0]
    states = store.read(next(results.glob("store/truth/*/*.nc")))["state"].data[0]
    expected = np.sqrt(np.mean((stored - states[1:, :8]) ** 2))
    for name in experiments:
        summary = pd.read_csv(results / f"experiments/{name}/summary.csv")
        assert summary["rmse"][1] == pytest.approx(expected, rel=1e-5)
    assert expected < 0.6

    truth = ka.simulate(ka.models.TwoScaleLorenz96(), interval=0.05, cycles=30)
    slow = truth["state"].values[:, :8]
    estimate = ka.assimilate(
        ka.models.TruncatedLorenz96(),
        ka.filters.ETKF(members=20, inflation=1.7),
        ka.observe(truth, components=range(8), variance=0.1),
        prior=ka.Prior(mean=slow[0], variance=0.1, time=0),
    )
    expected = np.sqrt(np.mean((estimate["analysis_mean"].values - slow[1:]) ** 2))
    assert ka.score(estimate, truth)["rmse"] == pytest.approx(expected)
    with pytest.raises(ka.InputError, match="another number of components"):
        ka.score(estimate.isel(component=slice(7)), truth)


@pytest.mark.slow
def test_a_closure_that_is_fitted_to_the_observations_is_near_the_known_one(tmp_path):
    model = {"name": "truncated_lorenz96", "closure": [0.74, 0.3], "noise_variance": 0.01}
    fitted = experiment(
        filters={"slow": {"name": "extended_kalman", "model": model}},
        fit={"model.closure.1": [0, 2]},
        cycles=200,
    )
    results = run_in_process(tmp_path, {"twin": fitted}, "all")
    slope = pd.read_csv(results / "experiments/twin/fit.csv")["value"].item()
    assert slope == pytest.approx(0.82, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations": {"interval": 0.05, "variance": 1}}, "should list some of 0 to 7"),
        (
            {"filters": {"f": ETKF | {"model": {"name": "lorenz96"}}}},
            "has 40 components, but the truth has 264, of which a truncated model has the first 8",
        ),
        (
            {"filters": {"whole": ETKF, "slow": TRUNCATED | {"compare_with": "whole"}}},
            "compare_with: the model of 'whole' has another number of components",
        ),
    ],
)
def test_what_it_cannot_follow_is_refused(changes, message, tmp_path):
    with pytest.raises(ka.InputError, match=message):
        run_in_process(tmp_path, {"twin": experiment(**changes)})
