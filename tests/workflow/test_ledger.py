"""What leaves results/, what stays and what is kept aside. Jobs here write placeholders."""

import json
import os
import shutil
from pathlib import Path

import pytest
from project import ROOT
from reduced import paper_experiments

from kalmanac import InputError
from kalmanac.commands.prune import Pruning
from kalmanac.core.files import read_csv, write_whole
from kalmanac.core.records import coordinate
from kalmanac.driver.ledger import LEDGER, Ledger
from kalmanac.driver.plan import Plan
from kalmanac.driver.schedule import Schedule
from kalmanac.pipeline import store
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.jobs import order_file, write_manifest
from kalmanac.report import writers

TINY = {
    "model": {"name": "linear", "transition": [[0.9]], "noise_covariance": [[1]]},
    "observations": {"interval": 1, "variance": 1},
    "filters": {"f": {"name": "kalman"}},
    "cycles": 5,
}
SWEPT = TINY | {"sweep": {"observations.variance": [1, 2]}}
SWEEP = "results/experiments/e/figures/sweep_observations.variance.png"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")


def write(name="config.yaml", **experiments):
    Path(name).write_text(json.dumps({"experiments": experiments}))


def run(*files, target="all", fails=None, **overrides):
    """Do as the workflow does, and return the rules that ran."""
    plan = Plan.of(Sources.read([Path(file) for file in files or ["config.yaml"]], overrides))
    ledger = Ledger.read()
    asked = [target] if target in plan.papers else plan.papers
    plan = plan.scoring(asked, ledger.foreign_tables(plan))
    schedule = Schedule(lambda job: False, [plan.report] if ledger.leftovers(plan) else [])
    running = [job for job in plan.target(target) if schedule.runs(job)]
    ledger.prepare(plan, running)
    for job in running:
        Path(job.manifest).unlink(missing_ok=True)
        if job.rule == fails:
            break
        job.write_order(forced=False)
        order = json.loads(order_file(Path(job.manifest)).read_bytes())
        if job.rule == "summary":
            writers.write(order)
        for file in map(Path, job.files if job.rule != "summary" else ()):
            if job.is_batch:
                store.write(file, coordinate("replicate", 1), code="placeholder")
            else:
                row = f"1,{job.name.partition('/')[0]},{job.key},holds"
                write_whole(file, f"table,paper,published,verdict\n{row}\n")
        write_manifest(Path(job.manifest), order)
    return [job.rule for job in running]


def found(below=""):
    files = (file for file in Path("results", below).rglob("*") if file.is_file())
    return {str(file) for file in files if ".jobs" not in file.parts}


def kept_aside():
    return {Path(file).name: Path(file).read_text() for file in found("set_aside")}


def scored():
    tables = (read_csv(Path("results", name)) for name in ("scorecard.csv", "claims.csv"))
    return [{row["paper"] for row in rows} for rows in tables]


def table_experiments(paper):
    """A paper's experiments for its tables, with one point of each sweep."""
    chosen = {n: e for n, e in paper_experiments(paper).items() if "tables" in n}
    for experiment in chosen.values():
        experiment["sweep"] = {key: axis[:1] for key, axis in experiment["sweep"].items()}
    return chosen


@pytest.mark.parametrize("harm", ["deleted", "emptied", "altered"])
def test_each_output_comes_back_and_a_users_version_is_kept(harm):
    write(e=SWEPT, **table_experiments("fast_forcing"))
    run()
    outputs = {file: Path(file).read_text() for file in found() - found("store")}
    one_of_each = {(Path(file).parent, Path(file).suffix): file for file in sorted(outputs)}
    assert len(one_of_each) > 9
    for file in one_of_each.values():
        Path(file).unlink()
        if harm != "deleted":
            Path(file).write_text(outputs[file].upper() * (harm == "altered"))
    run()
    assert {file: Path(file).read_text() for file in outputs} == outputs
    expected = sorted(outputs[file].upper() for file in one_of_each.values() if harm == "altered")
    assert sorted(Path(file).read_text() for file in found("set_aside")) == expected
    assert run() == []


def test_no_date_matters():
    write(e=TINY)
    run()
    for number, file in enumerate(Path("results").rglob("*")):
        os.utime(file, (0, 4e9 * (number % 2)))
    assert run() == []
    write(e=TINY | {"burn_in": 2})
    assert run() == ["skill", "plots", "page", "pages"]


def test_removed_sweeps_and_experiments_leave_but_the_store_and_the_users_files_stay():
    write(e=SWEPT, other=TINY)
    run()
    points = found("store")
    write(e=TINY, other=TINY)
    run()
    assert not Path(SWEEP).exists()
    for name in ("e/notes.txt", "e/summary.csv", "e/figures/sweep_observations.variance.png"):
        Path("results/experiments", name).write_text("mine")
    write(renamed=TINY)
    run()
    assert found("experiments/e") == {"results/experiments/e/notes.txt", SWEEP}
    assert not Path("results/experiments/other").exists()
    pages = {Path(file).stem for file in found("report")}
    assert pages == {"index", "provenance", "experiment_renamed"}
    assert kept_aside() == {"summary.csv": "mine"}
    assert found("store") == points
    assert run() == []


def test_outputs_are_known_after_their_job_has_failed():
    write(e=SWEPT)
    run()
    write(e=SWEPT | {"burn_in": 1})
    run(fails="plots")
    write(g=TINY)
    run()
    assert found("experiments/e") == found("set_aside") == set()


def test_another_files_results_stay_for_as_long_as_it_does():
    write(e=TINY)
    write("a.yaml", a=TINY)
    write("more.yaml", more=TINY)
    run("a.yaml")
    run("config.yaml", "more.yaml")
    Path("a.yaml").rename("b.yaml")
    run("b.yaml")
    os.chdir(Path.cwd().rename("../moved"))
    before = found()
    run()
    assert found() == before
    assert {each.name for each in Path("results/experiments").iterdir()} == {"a", "e", "more"}
    for name in ("b.yaml", "more.yaml"):
        Path(name).unlink()
    assert run() == ["pages"]
    assert [each.name for each in Path("results/experiments").iterdir()] == ["e"]


def test_the_scorecard_lists_what_is_current_and_loses_removed_papers():
    first, second = table_experiments("slow_fast"), table_experiments("fast_forcing")
    both = [{"slow_fast", "fast_forcing"}] * 2
    write(**first, **second)
    run(target="slow_fast")
    assert scored() == [{"slow_fast"}] * 2
    run(target="fast_forcing")
    assert scored() == both
    assert run(target="slow_fast") == []
    assert "summary" not in run()
    studies = {file for file in found() if "/studies/" in file}

    write(**second)
    run()
    assert scored() == [{"fast_forcing"}] * 2
    assert found("papers/slow_fast") == {file for file in studies if "slow_fast" in file}
    assert not Path("results/report/slow_fast.html").exists()

    write("other.yaml", **first)
    run("other.yaml")
    assert scored() == both
    write(e=TINY)
    run()
    assert scored() == [{"slow_fast"}] * 2
    Path("other.yaml").unlink()
    run()
    assert not list(Path("results").glob("*.csv"))


def test_a_ledger_that_is_damaged_newer_or_names_other_files_removes_nothing():
    write(e=TINY)
    run()
    saved, before = json.loads(LEDGER.read_text()), found()
    Path("thesis.csv").write_text("mine")
    entry = {"origin": "config.yaml", "manifest": "none"}
    strays = ["thesis.csv", "results/papers/../../thesis.csv", *found("store")]
    for text in ("{", "[]", json.dumps(saved | {"entries": dict.fromkeys(strays, entry)})):
        LEDGER.write_text(text)
        assert run() == []
        assert found() == before and Path("thesis.csv").exists()
    LEDGER.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="newer Kalmanac"):
        run()


def test_prune_removes_what_an_edit_has_left_behind():
    write(e=SWEPT)
    run()
    write(e=TINY)
    Pruning.of([]).carry_out()
    left = found("store")
    run()
    assert found("store") == left and len(left) == 3


@pytest.mark.parametrize(
    ("files", "overrides", "reason"),
    [
        (["other.yaml"], {}, "also made from other.yaml"),
        (["config.yaml", "other.yaml"], {}, "config.yaml with --configfile other.yaml"),
        (["config.yaml"], {"seed": 7}, "config.yaml with --config"),
    ],
)
def test_prune_refuses_after_other_runs_until_the_files_are_named(files, overrides, reason):
    write(e=TINY)
    write("other.yaml", e=SWEPT)
    run(*files, **overrides)
    run()
    with pytest.raises(InputError, match=reason):
        Pruning.of([])
    Pruning.of([Path("config.yaml")]).carry_out()
    assert len(found("store")) == 3
    write(e=TINY | {"cycles": 6})
    assert len(Pruning.of([]).unneeded) == 3


def test_prune_refuses_without_a_config_that_loads_or_with_a_shared_store():
    write("my.yaml", e=TINY)
    run("my.yaml")
    with pytest.raises(InputError, match=r"there is no config\.yaml here"):
        Pruning.of([])
    assert Pruning.of([Path("my.yaml")]).unneeded == []
    write(e=TINY | {"cylces": 1})
    with pytest.raises(InputError, match="cylces"):
        Pruning.of([Path("my.yaml"), Path("config.yaml")])
    shutil.rmtree("results/.jobs")
    write(e=TINY | {"cycles": 6})
    with pytest.raises(InputError, match="did not record"):
        Pruning.of([])
    Path("results/store").symlink_to(Path("results/store").rename("../common").resolve())
    with pytest.raises(InputError, match="is a link"):
        Pruning.of([])


def test_a_folder_of_the_first_release_loses_nothing():
    release = ROOT / "tests/releases/9c6aea8"
    shutil.copytree(release / "project", ".", dirs_exist_ok=True)
    shutil.copytree(release / "stored", "results")
    Path("results/experiments/twin/summary.csv").write_text("touched up")
    points = found("store")
    run()
    assert "touched up" in {Path(f).read_text("latin-1") for f in found("set_aside")}
    assert points <= found("store")
    assert Pruning.of([]).other_runs == []
    write("other.yaml", twin=TINY)
    write(**dict.fromkeys(["twin", "own", "measured"], TINY))
    with pytest.raises(InputError, match=r"may have been other\.yaml"):
        Pruning.of([])
    write(twin=TINY)
    with pytest.raises(InputError, match="has no experiment 'measured'"):
        Pruning.of([])
