"""Imports run one way, and keep the keys of unrelated code apart."""

import re
import subprocess
import sys

import pytest
from project import ROOT

PACKAGE = ROOT / "src/kalmanac"
ABOVE = {
    "models": "filters|pipeline|report|papers",
    "filters": "pipeline|report|papers",
    "pipeline": "report|papers",
    "report": "papers",
}


@pytest.mark.parametrize("layer", ABOVE)
def test_no_layer_imports_one_above_it(layer):
    upwards = re.compile(rf"(from|import) kalmanac(\.| import )({ABOVE[layer]})\b")
    files = list((PACKAGE / layer).rglob("*.py"))
    assert files
    assert [file for file in files if upwards.search(file.read_text())] == []


def test_no_module_takes_a_class_from_the_lists_of_all_models_and_filters():
    wholesale = re.compile(r"^from kalmanac\.(models|filters) import [A-Z]", re.MULTILINE)
    assert [file for file in PACKAGE.rglob("*.py") if wholesale.search(file.read_text())] == []


@pytest.mark.parametrize("stage", ["truth", "observations", "estimate"])
def test_a_stage_can_be_the_first_thing_imported(stage):
    done = subprocess.run([sys.executable, "-c", f"import kalmanac.pipeline.stages.{stage}"])
    assert done.returncode == 0
