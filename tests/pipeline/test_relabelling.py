"""The workflow's files carry names and units, and renaming repeats no run."""

import pandas as pd
import pytest
import xarray as xr
from looping import Loop

from kalmanac.commands.assimilate import assimilate
from kalmanac.pipeline import compute

CONFIG = """\
experiments:
  tank:
    model: {name: linear, transition: [[1, 1], [0, 1]], noise_covariance: [[1, 0], [0, 1]], %s}
    observations: {interval: 1, variance: 1, %s}
    filters: {kf: {name: kalman}}
    cycles: 10
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_jobs(model, observations):
        (tmp_path / "config.yaml").write_text(CONFIG % (model, observations))
        (loop := Loop(only=["truth", "observations", "estimate", "skill"])).run()
        planned = loop.plan.experiments["tank"]
        point = planned.experiment.runs[0].estimate
        files = {stage: each.file for stage, each in {**point.inputs, "estimate": point}.items()}
        files["skill"] = planned.skill.files[0]
        return {stage: xr.load_dataset(file) for stage, file in files.items()}

    return run_jobs


def test_renaming_relabels_every_file_and_computes_nothing(run, monkeypatch):
    first = run("names: [level, slope], units: m", "components: [level], names: [gauge]")
    assert first["estimate"].analysis_variance.attrs["units"] == "m^2"
    assert first["observations"].value.sel(channel="gauge").channel_units == "m"

    monkeypatch.setattr(compute, "compute_point", None)
    renamed = run("names: [höhe, slope]", "components: [0]")
    for stage, variable in (
        ("truth", "state"),
        ("estimate", "analysis_mean"),
        ("skill", "truth_mean"),
    ):
        now, before = renamed[stage][variable], first[stage][variable]
        assert (now.sel(component="höhe").values == before.sel(component="level").values).all()
        assert "component_units" not in renamed[stage].variables
        assert "units" not in now.attrs
    plain = run("step: 1", "components: [0]")["estimate"]
    assert (plain.component.values.tolist(), plain.channel.values.tolist()) == ([0, 1], [0])


def test_the_command_writes_names_into_csv_and_netcdf(tmp_path):
    file = tmp_path / "config.yaml"
    file.write_text(CONFIG % ("names: ['a,b', nan], units: [m, m/s]", "names: [p, q]"))
    for output in ("out.csv", "out.nc"):
        assimilate(file, None, tmp_path / output, None, None)
    table, estimate = pd.read_csv(tmp_path / "out.csv"), xr.load_dataset(tmp_path / "out.nc")
    assert table["analysis_mean_a,b"].values == pytest.approx(estimate.analysis_mean[:, 0].values)
    assert {"innovation_q", "analysis_mean_nan"} <= set(table)
    assert estimate.analysis_mean.sel(component="nan").component_units == "m/s"
