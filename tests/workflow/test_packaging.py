"""The wheel, the pins and the citation."""

import subprocess
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from project import BIN, ROOT, Project
from ruamel.yaml import YAML


@pytest.mark.slow
def test_the_wheel_holds_all_that_a_run_needs(tmp_path):
    subprocess.run(
        [BIN / "uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT], check=True
    )
    [wheel] = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    assert (tmp_path / "site/kalmanac/py.typed").exists()
    project = Project(tmp_path / "empty")
    project.environment["PYTHONPATH"] = str(tmp_path / "site")
    assert "regimes, table 12" in project.run("-n")
    project.command("kalmanac", "init")
    assert "experiment pendulum" in project.run("-n", "--profile", "profiles/slurm")


def test_the_pins_meet_the_requirements_and_conda_meets_them_too():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    text = (ROOT / "envs/requirements.txt").read_text()
    pins = [Requirement(line) for line in text.splitlines()]
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        versions = [
            str(pin.specifier)[2:] for pin in pins if pin.name == canonicalize_name(wanted.name)
        ]
        assert versions and all(version in wanted.specifier for version in versions), wanted
    assert "://" not in text
    conda = YAML(typ="safe").load(ROOT / "envs/environment.yaml")["dependencies"]
    assert conda[0].startswith(f"python {project['requires-python']}")
    *_, by_pip = conda
    assert conda[-2] == "pip" and all("snakemake" in each for each in by_pip["pip"])
    listed = [each.replace("matplotlib-base", "matplotlib") for each in conda[1:-2]] + by_pip["pip"]
    assert set(map(Requirement, listed)) == set(map(Requirement, project["dependencies"]))


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = YAML(typ="safe").load(ROOT / "CITATION.cff")
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
