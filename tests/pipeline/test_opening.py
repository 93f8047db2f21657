"""`open_experiment` and `open_run` show what the workflow stored, or refuse."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from looping import Loop, edit, users_folder
from matplotlib.figure import Figure
from project import ROOT

import kalmanac as ka
from kalmanac.opening import grid
from kalmanac.opening.swept_values import SweptValues

FILES = {
    "level.csv": "day,level\n1,1.2\n2,\n3,0.9\n4,1.0\n",
    "config.yaml": """\
experiments:
  swept:
    model: &walk {name: linear, transition: [[0.9]], noise_covariance: [[1]], names: [level]}
    observations: {interval: 1, variance: 1}
    filters:
      a.b: {name: kalman}
      wrong: {name: kalman}
    cycles: 12
    burn_in: 2
    replicates: 2
    sweep:
      observations.variance: [2, 0.5]
      filters.a.b.inflation: [1, 2, 3]
      filters.wrong.model.transition: [[[0.5]], [[1e200]]]
  kinds:
    model: *walk
    observations: {interval: 1}
    filters: {kf: {name: kalman}}
    cycles: 5
    sweep:
      observations.variance: [1, [2.5]]
      observations.noise_free: [false, true]
      prior.centred: [on_truth, near_truth]
  lean:
    model: *walk
    observations: {interval: 1}
    filters: {kf: {name: kalman}}
    cycles: 5
    replicates: 2
    keep: skill
    sweep: {observations.variance: [3, 1]}
  measured:
    model: *walk
    prior: {mean: 1, variance: 4}
    observations: {file: level.csv, time: day, variance: 0.05}
    filters: {kf: {name: kalman}}
""",
}
SCORING = ["truth", "observations", "estimate", "skill"]
SWEPT, VARIANCE = "results/experiments/swept", "observations.variance"
INFLATION, TRANSITION = "filters.a.b.inflation", "filters.wrong.model.transition"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("opened")
    with users_folder(folder, FILES):
        Loop(only=SCORING).run()
    return folder


@pytest.fixture(autouse=True)
def moved(finished, tmp_path):
    with users_folder(shutil.copytree(finished, tmp_path / "moved"), {}):
        yield


@pytest.mark.parametrize("filled_bytes", [1e8, 0], ids=["filled", "lazy"])
def test_every_row_of_the_csv_is_at_its_labels(filled_bytes, monkeypatch):
    monkeypatch.setattr(grid, "_FILLED_BYTES", filled_bytes)
    scores = ka.open_experiment(SWEPT)
    assert scores["rmse"].dims == ("filter", VARIANCE, INFLATION, TRANSITION, "replicate")
    assert scores[VARIANCE].values.tolist() == [0.5, 2]
    table = pd.read_csv(f"{SWEPT}/skill.csv")
    assert len(table) == 20
    for _, row in table.iterrows():
        # Along the other filter's key, all are the same.
        found = scores["rmse"].sel(row[list(scores["rmse"].dims)].dropna().to_dict())
        assert found.size > 1 and found.values == pytest.approx(row["rmse"], rel=1e-12)
    assert scores["component_rmse"].sel(component="level", drop=True).equals(scores["rmse"])
    assert ka.open_experiment(SWEPT, filters="a.b")["rmse"].shape == (1, 2, 3, 2)


def test_divergence_stays_in_a_mean_and_is_announced(caplog):
    scores = ka.open_experiment(SWEPT)
    assert "4 of 20 runs diverged (wrong: 4)" in caplog.text
    assert scores["rmse"].mean(set(scores["rmse"].dims) - {"filter"}).values[1] == np.inf
    lost = ka.open_run(scores, {VARIANCE: 2, TRANSITION: [[1e200]]}, filter="wrong")
    assert lost.estimate["diverged"] and lost.estimate["diverged_cause"].item()


def test_swept_values_of_every_kind_select_plot_and_save():
    scores = ka.open_experiment("results/experiments/kinds")
    rest = {"observations.noise_free": True, "prior.centred": "on_truth"}
    table = pd.read_csv("results/experiments/kinds/skill.csv")
    for value, row in ((1, 2), (1.0, 2), ("1", 2), ([2.5], 6), ("[2.5]", 6)):
        found = scores["rmse"].sel({VARIANCE: value, **rest}).item()
        assert found == pytest.approx(table["rmse"][row])
        run = ka.open_run(scores, {VARIANCE: value, **rest})
        assert ka.score(run.estimate, run.truth)["rmse"].item() == pytest.approx(found)
    for key in (VARIANCE, *rest):
        others = {other: 0 for other in (VARIANCE, *rest) if other != key}
        [line] = scores["rmse"].isel(others).plot(ax=Figure().subplots())
        assert len(line.get_ydata()) == 2
        assert len(ka.plots.sweep(scores, key).axes[0].lines[0].get_ydata()) == 2
    scores.to_netcdf("copy.nc")
    assert xr.load_dataset("copy.nc")[VARIANCE].values.tolist() == ["1", "[2.5]"]
    assert SweptValues([None, 1.05, "adaptive"]).labels.tolist() == ["null", "1.05", "adaptive"]
    assert SweptValues([1, "1"]).labels.tolist() == ["1", '"1"']


def test_the_sweeps_picture_is_that_of_the_file():
    both = (ka.open_experiment(SWEPT), xr.load_dataset(f"{SWEPT}/skill.nc"))
    for key in (VARIANCE, INFLATION):
        ours, theirs = (ka.plots.sweep(scores, key).axes[0] for scores in both)
        assert ours.get_title() == theirs.get_title()
        for one, other in zip(ours.lines, theirs.lines, strict=True):
            np.testing.assert_array_equal(one.get_xydata(), other.get_xydata())


def test_a_run_is_the_one_that_was_scored():
    scores = ka.open_experiment(SWEPT)
    errors = scores["rmse"].sel(filter="a.b")
    worst = errors.isel(errors.argmax(...))
    estimate, truth, seen = ka.open_run(worst)
    assert ka.score(estimate, truth, burn_in=2)["rmse"].item() == pytest.approx(worst.item())
    assert len(ka.plots.estimate(estimate, seen, truth).axes) == 1
    second = ka.open_run(SWEPT, {VARIANCE: 2, INFLATION: 3}, filter="a.b", replicate=1)
    expected = errors.sel({VARIANCE: 2, INFLATION: 3, "replicate": 1})[0]
    assert ka.score(*second[:2], burn_in=2)["rmse"].item() == pytest.approx(expected.item())
    for selection, message in (
        ({}, "filter: is needed; choose from a.b, wrong"),
        ({"filter": "a.b", VARIANCE: 2}, f"{INFLATION}: needs one value; choose from 1, 2, 3"),
        ({VARIANCE: 7}, "there is no 7; choose from 0.5, 2.0"),
        ({"observation.variance": 2}, f"did you mean '{VARIANCE}'"),
    ):
        with pytest.raises(ka.InputError, match=message):
            ka.open_run(scores, selection)


def test_measurements_have_no_truth_and_their_estimate_can_be_resumed():
    estimate, truth, seen = ka.open_run("results/experiments/measured")
    assert truth is None and seen["value"].isnull().sum() == 1
    model = ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]], names=["level"])
    new = ka.read_observations([1.1], time=[5], variance=0.05)
    later = ka.assimilate(model, ka.filters.Kalman(), new, resume=estimate)
    assert later["forecast_mean"].item() == pytest.approx(0.9 * estimate["analysis_mean"][-1, 0])


def test_series_that_were_not_kept_are_refused():
    assert ka.open_run("results/experiments/lean", {VARIANCE: 3}).estimate.sizes["time"] == 5
    for selection in ({VARIANCE: 1}, {VARIANCE: 3, "replicate": 1}):
        with pytest.raises(ka.InputError, match=r"replicate 0, observations\.variance = 3\. Set"):
            ka.open_run("results/experiments/lean", selection)


@pytest.mark.parametrize(
    "name, file, old, new",
    [
        ("swept", "config.yaml", "burn_in: 2", "burn_in: 3"),
        ("swept", "config.yaml", "burn_in: 2", "burn_in: 2\n    keep: series"),  # changes nothing
        ("measured", "level.csv", "1.2", "1.3"),
    ],
)
def test_an_edit_is_refused_until_the_next_run(name, file, old, new):
    folder = f"results/experiments/{name}"
    edit(file, old, new)
    with pytest.raises(ka.InputError, match=f"out of date: {file} has been edited"):
        ka.open_experiment(folder)
    assert "log_likelihood" in ka.open_experiment(folder, allow_stale=True)
    assert "rmse" in ka.open_experiment("results/experiments/lean")
    assert "rmse" in ka.open_experiment(
        shutil.copytree("results", "kept") / Path("experiments/swept")
    )
    Loop(only=SCORING).run()
    assert "log_likelihood" in ka.open_experiment(folder)


def test_an_unfinished_run_is_refused_and_so_are_scores_from_before_a_run():
    before = ka.open_experiment(SWEPT)
    edit("config.yaml", "burn_in: 2", "burn_in: 3")
    Loop(only=["estimate"]).run()
    with pytest.raises(ka.InputError, match="has not finished its scores"):
        ka.open_experiment(SWEPT)
    Loop(only=SCORING).run()
    with pytest.raises(ka.InputError, match="has been run again since"):
        ka.open_run(before)


def test_missing_and_damaged_files_are_named_and_left_alone():
    for folder, message in (
        ("results/experiments/swep", "did you mean 'swept'"),
        ("results", "name one, as in experiments/kinds"),
        ("nowhere", "has no skill.nc"),
    ):
        with pytest.raises(ka.InputError, match=message):
            ka.open_experiment(folder)
    folder = Path("results/experiments/measured")
    file = Path(xr.load_dataset(folder / "skill.nc")["file"].item())
    shutil.copy(xr.load_dataset(f"{SWEPT}/skill.nc")["file"][0].item(), file)
    with pytest.raises(ka.InputError, match="not the one that was scored"):
        ka.open_run(folder)
    file.unlink()
    with pytest.raises(ka.InputError, match="is missing"):
        ka.open_run(folder)
    (folder / "skill.nc").write_bytes(cut := (folder / "skill.nc").read_bytes()[:900])
    with pytest.raises(ka.InputError, match=r"skill\.nc: is corrupt"):
        ka.open_experiment(folder)
    assert (folder / "skill.nc").read_bytes() == cut


def test_the_first_releases_results_open():
    stored = ROOT / "tests/releases/9c6aea8/stored/experiments"
    scores = ka.open_experiment(stored / "twin")
    summary = pd.read_csv(stored / "twin/summary.csv").set_index(["filter", VARIANCE])["rmse"]
    means = scores["rmse"].mean("replicate").to_series()
    assert means.to_dict() == pytest.approx(summary.to_dict())
    run = ka.open_run(scores, {VARIANCE: 0.1}, filter="exact")
    assert json.loads(run.truth.attrs["model"])["name"] == "slow_fast_triad"
    again = ka.score(run.estimate, run.truth, burn_in=2)["amplitude_rmse"].item()
    assert again == pytest.approx(scores["amplitude_rmse"][0, 0, 0].item())
    assert ka.open_run(stored / "own", filter="mine").truth.sizes["time"] == 9
    assert "smoothed_mean" in ka.open_run(stored / "measured").estimate
