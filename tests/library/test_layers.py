"""Imports run one way, and keep the keys of unrelated code apart."""

import re
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import pairwise

import pytest
from project import ROOT

PACKAGE = ROOT / "src/kalmanac"
LAYERS = ("compiling", "models", "closures", "filters", "pipeline", "report", "papers", "plan")


def test_imports_between_the_packages_parts_run_one_way():
    below = defaultdict(set)
    for file in PACKAGE.rglob("*.py"):
        part = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        found = re.findall(r"(?:from|import) kalmanac(?:\.(\w+)| import (.+))", file.read_text())
        below[part] |= {name for one, many in found for name in (one or many).split(", ")} - {part}
    assert all(lower in below[upper] for lower, upper in pairwise(LAYERS))
    TopologicalSorter(below).prepare()  # raises, and names the parts, if they form a cycle


def test_no_module_takes_a_class_from_the_lists_of_all_models_and_filters():
    wholesale = re.compile(r"^from kalmanac\.(models|filters) import [A-Z]", re.MULTILINE)
    assert [file for file in PACKAGE.rglob("*.py") if wholesale.search(file.read_text())] == []


@pytest.mark.parametrize("stage", ["truth", "observations", "estimate"])
def test_a_stage_can_be_the_first_thing_imported(stage):
    done = subprocess.run([sys.executable, "-c", f"import kalmanac.pipeline.stages.{stage}"])
    assert done.returncode == 0
