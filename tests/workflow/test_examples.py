"""The examples and the commands, as a user would run them."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from project import ROOT, Project


def example(name, folder):
    shutil.copytree(
        ROOT / "examples" / name,
        folder,
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("results", ".snakemake"),
    )
    return Project(folder)


@pytest.mark.slow
def test_the_nile_in_the_workflow_then_with_changed_data_then_pruned(tmp_path):
    project = example("nile", tmp_path)
    first = project.written_by()
    summary = project.table("experiments/nile_noise/summary.csv").set_index("likelihood_rank")
    assert summary.loc[1, "observations.variance"] == 15000
    pictures = {file.name for file in project.files("experiments/nile_noise/figures")}
    assert pictures == {"estimate.png", "errors.png", "sweep_observations.variance.png"}

    project.edit("nile.csv", "1871,1120", "1871,1121")
    second = project.written_by("results/experiments/nile/skill.csv")
    assert len(second) == 2
    own = tmp_path / "results/store/estimates/notes-0123456789abcdef.nc"
    own.write_text("mine")
    assert f"{len(first)} stored files" in project.command("kalmanac", "prune", fails=True)
    assert len(project.files()) == len(first) + 3
    project.command("kalmanac", "prune", "--yes")
    assert set(project.files()) == {own, *(tmp_path / "results/store" / name for name in second)}


def test_assimilate_writes_csv_and_netcdf_with_dates(tmp_path):
    project = example("nile", tmp_path)
    command = "kalmanac", "assimilate", "config.yaml", "--experiment", "nile"
    printed, _, summary = project.command(*command).partition("Read nile.csv: ")  # on stderr
    assert summary.startswith("100 rows, 1 channel (volume), 0 gaps; times (year) 1871 to 1970")
    table = pd.read_csv(io.StringIO(printed), index_col="time")
    assert table.loc[1900, "smoothed_mean_0"] == pytest.approx(919.4898, abs=1e-4)
    assert table.index[-1] == 1980

    project.write("dated.csv", "year;volume\n30.12.1999;1120,5\n31.12.1999;n/a\n")
    project.command(*command, "--observations", "dated.csv", "--output", "out.nc")
    estimate = xr.load_dataset(tmp_path / "out.nc")
    assert str(estimate["time"].dt.date.values[2]) == "2000-01-01"
    assert estimate.attrs["format_version"] == 1
    refusal = project.command(*command, "--output", "nile.csv", fails=True)
    assert "is the file of the observations" in refusal
    assert "give --experiment" in project.command(*command[:3], fails=True)


@pytest.mark.slow
def test_init_writes_a_project_that_runs_and_follows_edits_of_its_code(tmp_path):
    project = Project(tmp_path)
    project.command("kalmanac", "init")
    assert "exists already" in project.command("kalmanac", "init", fails=True)
    project.written_by()
    assert "Notice" not in project.output
    errors = project.table("experiments/pendulum/summary.csv").groupby("filter")["rmse"].mean()
    assert errors["extended"] < 0.2 < errors["wrong"]

    project.edit("pendulum.py", "# a typical state", "# where it starts")
    assert project.written_by() == []
    project.edit("pendulum.py", "self.damping", "self.dampnig")
    assert "pendulum.py, line 19: AttributeError" in project.run(fails=True)


@pytest.mark.slow
def test_an_own_filter_joins_the_tables_and_its_edit_recomputes_it_alone(tmp_path):
    project = example("own_filter", tmp_path)
    project.run()
    errors = project.table("experiments/comparison/summary.csv").groupby("filter")["rmse"].min()
    assert errors.to_dict() == pytest.approx({"mine": 0.2, "ETKF": 0.2}, abs=0.03)
    project.edit("half_gain.py", "gain @ y / 2", "gain @ y / 2.1")
    written = project.written_by("results/experiments/comparison/skill.csv")
    assert [name.split("/")[2] for name in written] == ["HalfGain"] * 3


@pytest.mark.slow
def test_the_tracker_follows_the_boat_across_the_bearings_jump(tmp_path):
    project, fixes = example("tracker", tmp_path), pd.read_csv(ROOT / "examples/tracker/fixes.csv")
    assert (fixes["bearing"].diff().abs() > 6).sum() >= 2
    project.command("kalmanac", "assimilate", "config.yaml", "--output", "boat.nc")
    estimate = xr.load_dataset(tmp_path / "boat.nc")
    for name, part in (("east", np.sin), ("north", np.cos)):
        errors = estimate["smoothed_mean"].sel(component=name).values - fixes[f"true_{name}"]
        of_fixes = fixes["range"] * part(fixes["bearing"]) - fixes[f"true_{name}"]
        assert (errors**2).mean() < (of_fixes**2).mean() / 4
        assert errors.abs().max() < of_fixes.abs().max() / 2
    for script in ("draw_track.py", "make_fixes.py"):
        project.command("python", script)
    assert (tmp_path / "track.png").exists()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "fixes.csv"), fixes)


@pytest.mark.slow
def test_the_seasonal_series_gets_the_variances_that_statsmodels_finds(tmp_path):
    """By UnobservedComponents(co2, "lltrend", seasonal=4, use_exact_diffuse=True) of 0.15."""
    project = example("seasons", tmp_path)
    written = project.written_by()
    fit = project.table("experiments/co2/fit.csv")
    expected = [0.00538517, 0.07306752, 0.00012035, 0.00095134]
    assert fit["value"].tolist() == pytest.approx(expected, rel=1e-3)
    errors = [0.00705692, 0.01516068, 0.00011832, 0.00046668]
    assert fit["standard_error"].tolist() == pytest.approx(errors, rel=1e-2)
    [file] = (name for name in written if name.startswith("estimates"))
    last = xr.load_dataset(tmp_path / "results/store" / file).isel(replicate=0, time=172 + 11)
    forecast = last["forecast_mean"].sel(component=["level", "season"]).sum().item()
    assert forecast == pytest.approx(374.3512, abs=1e-3)
    assert "figures/profile.png" in (tmp_path / "results/report/experiment_co2.html").read_text()
    assert (tmp_path / "results/experiments/co2/figures/profile.png").exists()


def test_list_help_and_version(tmp_path):
    project = Project(tmp_path)
    listed = " ".join(project.command("kalmanac", "list").split())
    assert "letkf (LETKF)" in listed
    assert "slow_fast_triad (only with a0 = 0)" in listed
    assert project.command("kalmanac", "--version").startswith("kalmanac 0.")
    imports = project.command("python", "-X", "importtime", "-c", "import kalmanac.cli")
    assert "numpy" not in imports


@pytest.mark.slow
def test_a_numpy_model_runs_on_whole_ensembles_and_is_localised(tmp_path):
    project = example("numpy_model", tmp_path)
    assert "plain Python" not in project.run()
    errors = project.table("experiments/burgers/summary.csv").set_index("filter")["rmse"]
    assert errors["local"] < errors["global"] < 0.2
