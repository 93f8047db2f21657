"""What is particular to a paper is declared in its package."""

import re

from project import ROOT

from kalmanac import papers
from kalmanac.driver.reduction import reduced
from kalmanac.report.paper import paper_named

GENERIC = [
    *("Snakefile", "workflow/*", "scripts/*.py", "profiles/*/*", "src/kalmanac/cli.py"),
    *(f"src/kalmanac/{part}/**/*.*" for part in ("pipeline", "report", "driver", "commands")),
]


def test_generic_code_names_no_paper():
    files = [file for pattern in GENERIC for file in ROOT.glob(pattern) if file.suffix != ".pyc"]
    assert len(files) > 50
    names = re.compile(rf"\b(?<!Kalman\.)({'|'.join(papers.NAMES)})(?![a-z])")  # a setting
    assert {file.name: found for file in files if (found := names.findall(file.read_text()))} == {}


def test_a_paper_lists_each_of_its_products_once():
    for products in map(papers.products_of, papers.NAMES):
        assert len(products) == len(set(products)) > 0


def test_a_reduced_run_takes_its_lengths_from_the_papers_and_caps_default_sizes():
    experiment = {"cycles": 10**6, "filters": {"f": {"name": "blended"}, "g": {"name": "etkf"}}}
    names = ("regimes_well", "regimes_of_my_own")
    small = reduced({"experiments": dict.fromkeys(names, experiment)})["experiments"]
    assert [small[name]["cycles"] for name in names] == [paper_named("regimes").reduced_cycles, 300]
    assert small["regimes_well"]["filters"] == {
        "f": {"name": "blended", "particles": 200},
        "g": {"name": "etkf"},
    }
