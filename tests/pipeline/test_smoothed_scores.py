"""Smoothed estimates are scored and drawn, in Python and in the workflow."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from members import walk
from reduced import run_in_process

import kalmanac as ka
from kalmanac.core.grids import grids_as_text
from kalmanac.filters import ETKF, Kalman
from kalmanac.models import Grid


def smoothed(method, variance=1):
    truth = ka.simulate(walk(1, 4), interval=1, cycles=30)
    observed, prior = ka.observe(truth, variance=1), ka.Prior(mean=0, variance=variance)
    return ka.assimilate(walk(1, 4), method, observed, prior=prior), truth


@pytest.mark.parametrize("method", [Kalman(smooth=True), ETKF(lag=2)], ids=lambda m: m.name)
def test_the_scores_are_the_analysis_scores_of_the_smoothed_moments(method):
    estimate, truth = smoothed(method)
    skill = ka.score(estimate, truth, burn_in=5)
    squares = (estimate["smoothed_mean"] - truth["state"])[5:] ** 2
    assert skill["smoothed_rmse"] == pytest.approx(np.sqrt(squares.mean()))
    assert skill["smoothed_mean_rms"] == pytest.approx(np.sqrt(squares.mean("component")).mean())
    variance = estimate["smoothed_variance"][5:].mean()
    assert skill["smoothed_spread"] == pytest.approx(np.sqrt(variance))
    assert "smoothed_rmse" not in ka.score(estimate)

    means_alone = estimate.drop_vars("smoothed_variance")
    assert ka.score(means_alone, truth, burn_in=5)["smoothed_rmse"] == skill["smoothed_rmse"]
    lines = ka.plots.errors(means_alone, truth).axes[0].lines
    assert lines[2].get_label() == "RMS error, smoothed"
    np.testing.assert_allclose(lines[2].get_ydata()[5:] ** 2, squares.mean("component"))


def test_a_smoothed_field_has_a_row_of_its_own_on_the_same_scale():
    estimate, truth = smoothed(Kalman(smooth=True))
    estimate.attrs["grids"] = grids_as_text([Grid(shape=[2, 2])])
    shown = [panel.images[0] for panel in ka.plots.field(estimate, truth).axes if panel.images]
    assert [shown[k].axes.get_ylabel() for k in (0, 4)] == ["analysis\ny", "smoothed\ny"]
    np.testing.assert_array_equal(shown[5].get_array().ravel(), estimate["smoothed_mean"][14])
    assert shown[2].get_clim() == shown[6].get_clim()


@pytest.mark.slow
def test_a_sweep_mixes_filters_and_smoothers_and_numbers_with_adaptive(tmp_path):
    experiment = {
        "model": {"name": "linear", "transition": [[0.9]], "noise_covariance": [[1]]},
        "observations": {"interval": 1, "variance": 1},
        "prior": {"variance": 1},
        "filters": {"ensemble": {"name": "etkf"}, "exact": {"name": "kalman", "smooth": True}},
        "sweep": {
            "filters.ensemble.lag": [None, 0, 3],
            "filters.ensemble.inflation": [1, "adaptive"],
        },
        "cycles": 200,
        "replicates": 2,
    }
    experiments = {"series": experiment, "skill": experiment | {"keep": "skill"}}
    folder = run_in_process(tmp_path, experiments, "all") / "experiments"
    series, skill = (pd.read_csv(folder / name / "skill.csv") for name in experiments)
    scores = ["smoothed_rmse", "smoothed_mean_rms", "smoothed_spread", "mean_inflation"]
    pd.testing.assert_frame_equal(series[scores], skill[scores])
    lag, gain = series["filters.ensemble.lag"], series["smoothed_rmse"] / series["rmse"]
    is_exact = series["filter"] == "exact"
    np.testing.assert_array_equal(gain.isna(), lag.isna() & ~is_exact)
    assert (gain[lag == 0] == 1).all()
    assert (gain[(lag == 3) | is_exact] < 0.97).all()
    is_adaptive = series["filters.ensemble.inflation"] == "adaptive"
    np.testing.assert_array_equal(series["mean_inflation"] >= 1, is_adaptive)

    for table in (xr.load_dataset(folder / "skill/skill.nc"), ka.open_experiment(folder / "skill")):
        lines = ka.plots.sweep(table, "filters.ensemble.inflation").axes[0].lines
        assert [line.get_label() for line in lines] == ["ensemble", "ensemble, smoothed"]
        assert np.isfinite(lines[1].get_ydata()).all()
