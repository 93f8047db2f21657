"""`learn` in an experiment file: sweeps, the store, the page and `kalmanac assimilate`."""

import io

import pandas as pd
import pytest
import xarray as xr
import yaml
from reduced import run_in_process

import kalmanac as ka
from kalmanac.commands.assimilate import assimilate

LEARN = {"offset.0": {"mean": 0, "variance": 1}}
MODEL = {"name": "linear", "transition": [[0.5]], "noise_covariance": [[0.01]], "offset": [0.7]}


def experiment(learn=LEARN, **changes):
    return {
        "model": MODEL,
        "observations": {"interval": 1, "variance": 0.01},
        "filters": {"known": {"name": "etkf"}, "learning": {"name": "etkf", "learn": learn}},
        "cycles": 30,
    } | changes


def written(folder, section):
    (file := folder / "one.yaml").write_text(yaml.safe_dump({"experiments": {"one": section}}))
    return file


@pytest.mark.slow
def test_a_sweep_over_the_prior_has_its_scores_and_its_picture(tmp_path):
    key = "filters.learning.learn.offset.0.mean"
    swept = experiment(sweep={key: [0, 2]}, replicates=2, keep="skill")
    results = run_in_process(tmp_path, {"one": swept}, "all")
    found = pd.read_csv(results / "experiments/one/summary.csv")["final_parameter_offset.0"]
    assert pd.isna(found[0])
    assert found[1] != found[2]
    assert list(found[1:]) == pytest.approx([0.7, 0.7], abs=0.07)
    assert (results / "experiments/one/figures/parameters.png").exists()
    page = (results / "report/experiment_one.html").read_text()
    assert "figures/parameters.png" in page
    assert "final parameter offset.0" in page


def test_the_command_names_the_parameters(tmp_path, capsys):
    file = written(tmp_path, experiment())
    assimilate(file, None, None, None, "learning")
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assimilate(file, None, tmp_path / "out.nc", None, "learning")
    stored = xr.load_dataset(tmp_path / "out.nc").sel(parameter="offset.0")
    assert list(table["parameter_mean_offset.0"]) == pytest.approx(stored["parameter_mean"].values)


def test_a_wrong_key_is_refused_with_its_line(tmp_path):
    file = written(tmp_path, experiment({"step": {"mean": 1, "variance": 1}}))
    with pytest.raises(ka.InputError, match=r"one.yaml.*line \d+.*learn.step: .* can learn offset"):
        assimilate(file, None, None, None, "learning")
