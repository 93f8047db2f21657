"""Imports run one way, and keep the keys of unrelated code apart."""

import ast
import importlib
import re
import subprocess
import sys

import pytest
from project import ROOT

from kalmanac.core.former_names import MOVED

PACKAGE = ROOT / "src/kalmanac"
# Each part imports only from those before it.
LAYERS = (
    *("core", "compiler", "numerics", "models", "observations", "data", "closures", "filters"),
    *("scoring", "steps", "fitting", "registry", "linear"),
    *("arguments", "api", "fit_api", "plots", "pipeline"),
    *("report", "paper", "papers", "driver", "opening", "commands", "cli"),
)
MODULES = sorted(file for file in PACKAGE.rglob("*.py") if file != PACKAGE / "__init__.py")


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, file
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_each_layer_imports_only_from_those_before_it():
    for file in MODULES:
        own = LAYERS.index(file.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        parts = {name.split(".")[1] for name in imported_by(file) if name.startswith("kalmanac.")}
        assert parts - {"InputError"} <= set(LAYERS[: own + 1]), file


def test_the_root_holds_few_modules():
    assert len(list(PACKAGE.glob("*.py"))) <= 8


def test_the_core_imports_no_numba():
    modules = ", ".join(f"kalmanac.core.{file.stem}" for file in PACKAGE.glob("core/[a-z]*.py"))
    program = f"import sys, {modules}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_modules_import_under_their_former_names():
    for former, present in MOVED.items():
        module = importlib.import_module(f"kalmanac.{former}")
        assert module is sys.modules[f"kalmanac.{present}"]
    from kalmanac.filters.ensemble import EnsembleFilter, cycle

    assert EnsembleFilter is cycle.EnsembleFilter


def test_no_module_takes_a_class_from_the_lists_of_all_models_and_filters():
    wholesale = re.compile(r"^from kalmanac\.(models|filters) import [A-Z]", re.MULTILINE)
    assert [file for file in MODULES if wholesale.search(file.read_text())] == []


@pytest.mark.parametrize("stage", ["truth", "observations", "estimate"])
def test_a_stage_can_be_the_first_thing_imported(stage):
    done = subprocess.run([sys.executable, "-c", f"import kalmanac.pipeline.stages.{stage}"])
    assert done.returncode == 0
