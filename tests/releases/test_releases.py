"""What was written for a release, or stored by it, keeps working."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from project import Project

import kalmanac as ka
from kalmanac.core.plugins import rebuild
from kalmanac.driver.plan import Plan
from kalmanac.pipeline import store
from kalmanac.pipeline.experiment_file import Sources

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/program.py"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_its_program_finds_the_same_numbers(release, tmp_path):
    found = json.loads(Project(tmp_path).command("python", release / "program.py"))
    expected = json.loads((release / "found.json").read_text())
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        # These closures are calibrated on a chaotic run, which differs between processors.
        tolerance = 0.2 if name.startswith("lorenz63") else 1e-5
        np.testing.assert_allclose(found[name], values, rtol=tolerance, err_msg=name)


def test_its_stored_files_open_whole(release, tmp_path, monkeypatch):
    shutil.copytree(release / "project", tmp_path, dirs_exist_ok=True)
    files = sorted(shutil.copytree(release / "stored", tmp_path / "results").rglob("*.nc"))
    monkeypatch.chdir(tmp_path)
    assert len(files) > 15
    for file in [*files, Path(shutil.copy(release / "library/assimilated.nc", tmp_path))]:
        with xr.open_dataset(file) as dataset:
            record = store.read(file)
            assert record.keys() == dataset.variables.keys()
            for name, variable in record.items():
                assert dataset[name].variable.equals(xr.Variable(*variable)), (file, name)
            parameters = json.loads(dataset.attrs.get("parameters", "{}"))
        for role in {"model", "filter"} & parameters.keys():
            assert parameters[role]["class"].endswith(type(rebuild(parameters[role])).__name__)


def test_its_saved_datasets_can_be_worked_on(release):
    truth, seen, estimate = (
        xr.load_dataset(release / f"library/{name}.nc")
        for name in ("truth", "observations", "estimate")
    )
    settings = json.loads(truth.attrs["model"])
    model = ka.models.Linear(**{key: settings[key] for key in settings.keys() - {"name"}})
    prior = ka.Prior(mean=truth["state"][0], variance=0.01, time=0)
    again = ka.assimilate(model, ka.filters.Kalman(smooth=True), seen, prior=prior)
    np.testing.assert_allclose(again["smoothed_mean"], estimate["smoothed_mean"], atol=1e-10)
    rmse = json.loads((release / "found.json").read_text())["linear kalman"][0]
    assert ka.score(estimate, truth, burn_in=1)["rmse"].item() == pytest.approx(rmse)


def test_its_configuration_still_leads_to_every_paper(release):
    plan = Plan.of(Sources.read([release / "papers.yaml"]))
    assert {"slow_fast", "fast_forcing", "regimes", "unstable_scheme", "blended"} < set(plan.papers)


@pytest.mark.slow
def test_its_project_runs_on_top_of_its_results(release, tmp_path):
    project = Project(shutil.copytree(release / "project", tmp_path / "project"))
    shutil.copytree(release / "stored", project.folder / "results")
    before = project.files()
    project.run()
    assert before.items() <= project.files().items()
    for table in (release / "stored/experiments").glob("*/summary.csv"):
        then, now = pd.read_csv(table), project.table(table.relative_to(release / "stored"))
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-4, atol=1e-9)
