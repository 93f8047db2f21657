"""Moving sites, a free run and threads in experiment files."""

import json

import numpy as np
import pytest
import xarray as xr
from project import Project
from reduced import run_in_process

import kalmanac as ka
from kalmanac.driver.job_threads import threads_to_ask

pytestmark = pytest.mark.slow

RING = {"name": "lorenz96", "size": 8}
LOCAL = {"name": "letkf", "members": 7, "half_width": 2}
FREE_RUN = {"free_run": {"spacing": 0.5, "states": 30}}


def test_the_workflow_gives_what_python_gives(tmp_path):
    model, method = ka.models.Lorenz96(size=8), ka.filters.LETKF(members=7, half_width=2)
    truth = ka.simulate(model, interval=0.05, cycles=10, start=FREE_RUN)
    seen = ka.observe(truth, count=2, shift=4, variance=1)
    expected = ka.assimilate(model, method, seen, prior=ka.Prior(**FREE_RUN))
    seen[["value", "observed_component"]].to_dataframe().to_csv(tmp_path / "tracks.csv")
    measured = {"file": "tracks.csv", "time": "time", "channel_column": "channel"}
    observations = {
        "twin": {"count": 2, "shift": 4, "interval": 0.05},
        "measured": measured | {"components": {"column": "observed_component"}},
    }
    shared = {"model": RING, "prior": FREE_RUN, "filters": {"local": LOCAL}}
    experiments = {
        name: shared | {"observations": own | {"variance": 1}} for name, own in observations.items()
    }
    experiments["twin"] |= {"cycles": 10, "replicates": 2, "start": FREE_RUN}
    experiments["measured"] |= {"forecast": 2}
    results = run_in_process(tmp_path, experiments, "all")

    estimates = [xr.load_dataset(file) for file in results.glob("store/estimates/*/*/*.nc")]
    assert len(estimates) == 2
    for estimate in estimates:
        np.testing.assert_allclose(estimate.analysis_mean[0, :10], expected.analysis_mean)
    stored = map(xr.load_dataset, results.glob("store/observations/*/*.nc"))
    [places] = [each.observed_component for each in stored if each.sizes["time"] == 10]
    assert (places[0] != places[1]).any()


def test_a_large_job_is_given_cores_that_are_in_no_key(tmp_path):
    ocean = {
        "model": {"name": "quasi_geostrophic"},
        "observations": {"count": 300, "shift": 55, "interval": 5, "variance": 4},
        "prior": {"free_run": True},
        "filters": {"local": LOCAL | {"members": 25}},
        "cycles": 300,
    }
    project = Project(tmp_path, json.dumps({"experiments": {"ocean": ocean}}))
    project.environment.pop("KALMANAC_THREADS", None)
    outputs = (
        project.run("-n", "-p", *options)
        for options in (["--cores", "1"], ["--cores", "3", "--set-threads", "estimate=3"])
    )
    [[one, *rest]], [[three, *others]] = (
        [line.partition("env ")[2].split() for line in output.splitlines() if "_THREADS" in line]
        for output in outputs
    )
    assert (one, three) == ("KALMANAC_THREADS=1", "KALMANAC_THREADS=3")
    assert "OPENBLAS_NUM_THREADS=1" in rest
    assert rest == others  # which name the job by its key


def test_a_job_asks_for_no_more_than_it_can_use(monkeypatch):
    monkeypatch.delenv("KALMANAC_THREADS", raising=False)
    assert [threads_to_ask(*given) for given in ((30, 64), (3, 64), (30, 2), (30, 0))] == [
        8,
        3,
        2,
        1,
    ]
    monkeypatch.setenv("KALMANAC_THREADS", "16")
    assert threads_to_ask(30, 2) == 16
