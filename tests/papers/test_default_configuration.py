"""config.yaml holds the papers' own settings."""

import pytest
from project import ROOT

from kalmanac import papers
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.plan import Plan
from kalmanac.report.inputs import designs_behind

pytestmark = pytest.mark.xdist_group("default configuration")


@pytest.fixture(scope="module")
def plan():
    return Plan.of(Sources.read([ROOT / "config.yaml"]))


@pytest.mark.parametrize("paper", papers.NAMES)
def test_every_run_is_comparable(plan, paper):
    designs = {d for product in papers.products_of(paper) for d in designs_behind(product)}
    assert designs
    for design in designs:
        for run in plan.experiments[design.experiment].experiment.runs:
            replicates = run.estimate.parameters["replicates"]
            assert design.edits(run.label, run.settings, replicates) == [], design.experiment


def test_the_tables_target_makes_every_table_and_no_figure(plan):
    rules = [[job.rule for job in plan.target(name)] for name in ("tables", "all")]
    assert rules[0].count("table") == rules[1].count("table") > 0
    assert "figure" not in rules[0]
