"""config.yaml holds the papers' own settings."""

import contextlib
import json

import pytest
from project import ROOT

from kalmanac import InputError, papers
from kalmanac.core.files import read_csv
from kalmanac.core.plugins import rebuild
from kalmanac.core.streams import Streams
from kalmanac.driver.plan import Plan
from kalmanac.driver.planner import Planner
from kalmanac.driver.reduction import papers_only, reduced
from kalmanac.papers.blended.designs import FORMER_LONG_RUNS
from kalmanac.pipeline import experiments
from kalmanac.pipeline.experiment_file import ExperimentFile, Sources
from kalmanac.registry import FILTERS, MODELS
from kalmanac.report.inputs import designs_behind
from kalmanac.steps.observing import Observing

pytestmark = pytest.mark.xdist_group("default configuration")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("planned")


@pytest.fixture(scope="module")
def plan(folder):
    with contextlib.chdir(folder):
        return Planner([ROOT / "config.yaml"], {}).plan()


def test_its_plan_is_kept_for_the_next_run(plan, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(experiments, "_expand", lambda name, *_: pytest.fail(name))
    planner = Planner([ROOT / "config.yaml"], {})
    for kept in (planner.outline(), planner.plan()):
        assert [job.key for job in kept.jobs()] == [job.key for job in plan.jobs()]


@pytest.mark.parametrize("paper", papers.NAMES)
def test_every_run_is_comparable(plan, paper):
    designs = {d for product in papers.products_of(paper) for d in designs_behind(product)}
    assert designs
    for design in designs - set(FORMER_LONG_RUNS):
        for run in plan.experiments[design.experiment].experiment.runs:
            replicates = run.estimate.parameters["replicates"]
            assert design.edits(run.label, run.settings, replicates) == [], design.experiment


def test_the_tables_target_makes_every_table_and_no_figure(plan):
    rules = [[job.rule for job in plan.target(name)] for name in ("tables", "all")]
    assert rules[0].count("table") == rules[1].count("table") > 0
    assert "figure" not in rules[0]


def test_the_league_has_every_filter_on_every_model_that_it_fits(plan):
    absent = {
        "continuous_linear",  # at regular times, a linear map
        *("kuramoto_sivashinsky", "lorenz2005", "quasi_geostrophic", "two_scale_lorenz96"),  # large
        "truncated_lorenz96",  # a filter's model rather than a truth's
    }
    for name in sorted(MODELS.keys() - absent):
        runs = plan.experiments[f"league_{name}"].experiment.runs
        parameters = runs[0].estimate.parameters
        model = rebuild(parameters["model"])
        network = Observing(**parameters["observations"]).network(
            model, model.dimension, Streams(1)
        )
        fitting = set()
        for label, kind in FILTERS.items():
            with contextlib.suppress(InputError):
                kind(**({"modes": 1} if label == "blended" else {})).check(model, network)
                fitting.add(label)
        variants = {"etkf_adaptive", "etkf_relaxed", "etkf_smoother"}
        assert {run.label for run in runs} == fitting | variants, name


def test_the_reduced_configuration_is_valid_and_has_every_product(plan, tmp_path):
    content = reduced(papers_only(ExperimentFile.read(ROOT / "config.yaml").content, plan))
    (tmp_path / "quick.yaml").write_text(json.dumps(content))
    small = Plan.of(Sources.read([tmp_path / "quick.yaml"]))
    pages = [{f for f in p.origins() if f.endswith(".html")} for p in (small, plan)]
    assert pages[0] == pages[1]
    assert small.report.task()["reduced"]
    work = [
        sum(j.seconds for j in p.target("report") if j.rule == "estimate") for p in (small, plan)
    ]
    assert 10 * work[0] < work[1]


def test_the_five_papers_publish_1183_entries():
    rows = [read_csv(file) for file in (ROOT / "src/kalmanac/papers").glob("*/published.csv")]
    assert sum(len(each) for each in rows if "table" in each[0]) == 1183
