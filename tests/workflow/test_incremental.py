"""The promise that only what depends on an edit is recomputed, judged by the files written."""

import shutil
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from project import SMALL, Project

import kalmanac as ka

NOTHING = "Nothing to be done"


def stages(written):
    return Counter(name.split("/")[0] for name in written if name.endswith(".nc"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("first"), SMALL)
    assert stages(project.written_by("--cores", "16")) == {
        "truth": 1,
        "observations": 2,
        "estimates": 4,
    }
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy without Snakemake's own records: results/ alone must decide."""
    shutil.copytree(finished.folder / "results", tmp_path / "results")
    return Project(tmp_path, SMALL)


pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("incremental")]


def test_a_second_run_does_nothing(finished):
    assert finished.written_by(below="") == []
    assert NOTHING in finished.output


def test_snakemake_plans_only_when_a_job_ends(tmp_path):
    """Its default rate limit would have it plan again every second, for each finished job."""
    two = SMALL.replace("small:", "small: &small") + "  waiting: {<<: *small, seed: 2}\n"
    output = Project(tmp_path, two).run("--cores", "1", "--verbose")
    assert 0 < output.count("Resources before job selection") <= output.count("Finished jobid")


def test_one_changed_value_computes_its_own_points_and_restoring_it_none(project):
    table = project.table("experiments/small/skill.csv")
    project.edit("config.yaml", "0.5]", "0.7]")
    assert project.written_by("-n", below="") == []
    assert "observations: 1 of 2 points" in project.output
    assert "small, truth" not in project.output

    written = project.written_by()
    assert stages(written) == {"observations": 1, "estimates": 2}
    assert all("variance=0.7" in name for name in written)
    assert "3 points computed and 4 reused" in project.output and "jobid" not in project.output
    assert project.output.endswith("Open results/report/index.html\n")
    assert set(project.table("experiments/small/skill.csv")["observations.variance"]) == {0.1, 0.7}

    project.edit("config.yaml", "0.7]", "0.5]")
    assert project.written_by() == []
    assert project.table("experiments/small/skill.csv").equals(table)


def test_deleted_and_truncated_files_come_back(project):
    # The oldest, since the configuration no longer needs all that other tests stored.
    truth, estimate = (
        min(project.files(f"store/{stage}"), key=lambda file: file.stat().st_mtime_ns)
        for stage in ("truth", "estimates")
    )
    contents = truth.read_bytes(), estimate.read_bytes()
    truth.unlink()
    estimate.write_bytes(contents[1][: len(contents[1]) // 2])
    assert stages(project.written_by()) == {"truth": 1, "estimates": 1}
    assert (truth.read_bytes(), estimate.read_bytes()) == contents


def test_forcing_recomputes_a_stage_and_what_follows_it(project):
    assert stages(project.written_by("--forcerun", "observations")) == {
        "observations": 2,
        "estimates": 4,
    }


def test_cores_other_points_and_keep_do_not_change_the_numbers(finished, tmp_path):
    other = SMALL.replace("[0.1, 0.5]", "[0.5]").replace("cycles:", "keep: skill\n    cycles:")
    project = Project(tmp_path)
    project.write("other.yaml", other)
    project.run("other.yaml", "--cores", "1")
    for stage in ("truth", "observations"):
        [file] = project.files(f"store/{stage}")
        assert file.read_bytes() == (finished.folder / file.relative_to(tmp_path)).read_bytes()
    ours, theirs = (each.table("experiments/small/skill.csv") for each in (project, finished))
    theirs = theirs[theirs["observations.variance"] == 0.5]
    np.testing.assert_allclose(
        ours.select_dtypes("number"), theirs.select_dtypes("number"), rtol=1e-13
    )


def test_one_core_gives_the_same_bytes_as_sixteen(finished, tmp_path):
    Project(tmp_path, SMALL).run("--cores", "1")
    for file in {**finished.files("store"), **finished.files("experiments")}:
        assert (tmp_path / file.relative_to(finished.folder)).read_bytes() == file.read_bytes()


def test_the_first_replicate_is_what_python_gives(finished):
    model = ka.models.SlowFastTriad()
    truth = ka.simulate(model, interval=0.2, cycles=60)
    [file] = finished.files("store/truth")
    xr.testing.assert_equal(xr.load_dataset(file).isel(replicate=0, drop=True), truth)
    skill = xr.load_dataset(finished.folder / "results/experiments/small/skill.nc")
    estimate = xr.load_dataset(finished.folder / skill["file"].item(0)).isel(replicate=0)
    assert ka.score(estimate, truth)["rmse"] == skill["rmse"][0, 0]
    assert skill["filter"].values.tolist() == ["exact", "linear"] * 2


def test_every_job_has_a_log(finished):
    jobs = finished.folder / "results/.jobs"
    manifests = [file for file in jobs.glob("*/**/*.json") if "versions" not in file.parts]
    assert len(finished.files("logs")) == len(manifests) > 5
    assert all("done in" in log.read_text() for log in finished.files("logs"))


def test_bad_input_stops_before_any_job_with_one_message(tmp_path):
    project = Project(tmp_path, SMALL.replace("cycles", "cylces"))
    errors = [line for line in project.run(fails=True).splitlines() if "rror" in line]
    cause = "experiments.small.cylces: unknown key; did you mean 'cycles'?"
    assert errors == [f"Error: config.yaml, line 8: {cause}"]
    assert not (tmp_path / "results").exists()
