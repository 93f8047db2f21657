"""A paper's code file: what it can declare, what its edits remake, and how its faults are told."""

import ast
import json
import os
from pathlib import Path

import pytest
import xarray as xr
from looping import Loop, edit, new_planner, users_folder
from own_paper import FILES, run, write
from project import ROOT

import kalmanac as ka
from kalmanac.core.files import read_csv
from kalmanac.driver.cluster.snapshot import Snapshot
from kalmanac.pipeline.jobs import order_file

CODE = """\
import numpy as np
from matplotlib.figure import Figure

import kalmanac as ka
from helper import mean_of
from kalmanac.paper import ModelOf, PlainTable, Printed, claim, figure, ratio, study, table, weigh

LIMIT = float(np.loadtxt("limit.txt"))

@study("twin", ModelOf("measured"))
def errors(runs, model, seed):
    variances, right = runs.samples("observations.variance", "rmse", filter="right")
    return {"variance": variances, "mean": mean_of(right), "size": model.dimension}

@claim("section 2", "The right model wins.", "twin")
def wins(runs):
    right, wrong = (runs.one(filter=each, variance=2).scores["rmse"] for each in ("right", "wrong"))
    return ratio(right, wrong).below(LIMIT, "right over wrong")

for number in "12":
    @claim(f"Table {number}", "It is near.", ModelOf("twin"), Printed(number), source="ours")
    def near(model, seed, rows):
        return weigh([abs(row["ours"] - row["published"]) < 0.1 for row in rows], "entries")

@table("S1", "Mean errors.", errors)
def means(found):
    rows = [{"variance": v, "mean": m} for v, m in zip(found["variance"], found["mean"])]
    return PlainTable("Means", rows)

@figure(1, "A line.", errors)
def line(found):
    drawn = Figure(figsize=(1, 1))
    drawn.text(0, 0, "text")
    return drawn
"""
OWN = {
    "config.yaml": FILES["config.yaml"].replace("printed.csv", "printed.csv, code: lab/paper.py"),
    "lab/paper.py": CODE,
    "lab/helper.py": "def mean_of(values):\n    return values.mean(axis=1)\n",
    "limit.txt": "1.0",
}


@pytest.fixture(autouse=True)
def project(tmp_path):
    with users_folder(tmp_path, FILES | OWN):
        yield


def verdicts():
    return [row["verdict"] for row in read_csv(Path("results/claims.csv"))]


@pytest.mark.slow
def test_an_edit_remakes_what_it_reaches_and_no_filter_run():
    run("figure")
    assert verdicts() == ["holds"] * 3
    stored = xr.load_dataset("results/papers/mine/studies/errors.nc")
    means = read_csv(Path("results/papers/mine/tables/table_S1.csv"))
    assert [float(row["mean"]) for row in means] == stored["mean"].values.tolist()
    assert stored["mean"].values == pytest.approx([0.302, 0.967], rel=0.05)

    claims, reads = ["mine, claims", "the scorecard"], "a file that lab/paper.py reads"
    from_study = ["mine, figure 1", "mine, study errors", "mine, table S1", "the scorecard"]
    for file, old, new, remade, reason in [
        ("lab/paper.py", "LIMIT =", "# A comment.\nLIMIT =", [], ""),
        ("lab/paper.py", '"text"', '"word"', ["mine, figure 1"], "lab/paper.py changed"),
        ("lab/paper.py", "Mean errors.", "Means.", ["mine, table S1"], "lab/paper.py changed"),
        ("lab/paper.py", "model wins", "one wins", claims, "lab/paper.py changed"),
        ("lab/helper.py", "values.mean", "values.max", from_study, "lab/helper.py changed"),
        ("printed.csv", "0.97", "1.97", [claims[0], "mine, table 2", claims[1]], "printed.csv"),
        ("limit.txt", "1.0", "0.1", claims, reads),
    ]:
        assert new_planner().outline()
        edit(file, old, new)
        assert new_planner().outline() is None
        loop = Loop(only=["truth", "estimate", "skill", "study", "table", "figure", "claims"])
        assert {job.subject for job in loop.running} <= {"mine"}
        assert reason in " ".join(loop.why())
        assert run("figure") == remade
    assert verdicts() == ["fails", "holds", "fails"]

    edit("lab/paper.py", '@table("S1", "Means.", errors)\n', "")
    run()
    assert not Path("results/papers/mine/tables/table_S1.tex").exists()


def test_a_file_that_is_read_while_it_runs_is_never_stale():
    edit("lab/paper.py", "below(LIMIT", 'below(np.loadtxt("limit.txt")')
    run()
    assert "lab/paper.py, line 18: wins uses numpy.loadtxt" in " ".join(Loop().why())
    assert "mine, claims" in run()
    edit("lab/paper.py", 'wins.", "twin"', 'wins.", "twin", depends_on=["limit.txt"]')
    run()
    assert run() == []
    write("limit.txt", "0.1")
    assert new_planner().outline() is None
    run()
    assert verdicts()[0] == "fails"


def test_declarations_may_be_spread_over_files():
    Path("lab/paper.py").rename("lab/parts.py")
    for text, rules in [
        ("import parts", {"study", "table", "claims", "figure"}),
        ("from parts import line", {"study", "table", "figure"}),
        ("", {"table"}),
    ]:
        write("lab/paper.py", text)
        assert {job.rule for job in new_planner().plan().products["mine"]} == rules


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def wins(runs):", "def wins(runs)", "line 16: expected ':'"),
        ("limit.txt", "absent.txt", "line 8: FileNotFoundError"),
        ('wins.", "twin"', 'wins.", "twins"', "line 15: there is no experiment 'twins'; did you"),
        ('"The right model wins.", ', "", "line 15: wins should take the 0 arguments"),
        ('@study("twin", ModelOf("measured"))', "@study", "line 10: errors is not declared as"),
        ('"S1"', '"2"', "line 25: there is a table '2' already, from the CSV file"),
        ('in "12"', 'in "13"', "line 21: the CSV file has no table '3'"),
        ('line.", errors', 'line.", wins', "line 30: a claim cannot be a need"),
        ('"ours")\n', '"mine")\n', "line 21: a claim's source should be"),
    ],
)
def test_a_faulty_declaration_is_refused_before_anything_runs(old, new, message):
    edit("lab/paper.py", old, new)
    with pytest.raises(ka.InputError, match=rf"papers\.mine\.code: lab/paper\.py, {message}"):
        new_planner().plan()


@pytest.mark.slow
def test_a_fault_in_a_function_names_its_file_and_line():
    run()
    for file, old, new, message in [
        ("helper", "axis=1", "axis=5", "line 2: AxisError"),
        ("paper", 'scores["rmse"]', 'scores["rsme"]', "line 17: KeyError: 'rsme'"),
        ("paper", "return ratio", "ratio", "line 15: the function returns nothing, and should"),
        ("paper", "model.dimension", "model", "line 10: 'size' should be an array"),
        ("paper", '"variance": v,', '"table": v,', "line 25: only tables of printed numbers"),
        ("paper", '"text"', 'r"$\\nonsense$"', "line 30: ValueError"),
        ("paper", "return drawn", "raise SystemExit", "line 34: SystemExit"),
    ]:
        edit(f"lab/{file}.py", old, new)
        with pytest.raises(ka.InputError, match=rf"^lab/{file}\.py, {message}"):
            run("figure")
        write(f"lab/{file}.py", OWN[f"lab/{file}.py"])
    edit("lab/paper.py", "variance=2", "variance=3")
    run()
    assert verdicts()[0] == "not comparable"


@pytest.mark.slow
def test_a_clusters_jobs_get_copies_of_the_code_and_need_no_csv_file(capsys):
    os.environ["PYTHONPATH"] = str(ROOT / "src")
    jobs = new_planner().plan().products["mine"]
    for job in jobs:
        job.write_order(forced=False)
    snapshot = Snapshot(Path(".snakemake/run"))
    snapshot.take([order_file(Path(job.manifest)) for job in jobs])
    assert "Notice" not in capsys.readouterr().err
    for name in ("lab/paper.py", "lab/helper.py", "limit.txt"):
        write(name, "edited")
        assert Path(f"{snapshot.mirror}{Path(name).absolute()}").read_text() == OWN[name]
    assert '"0.97"' in json.dumps([job.task() for job in jobs])


def test_our_papers_take_the_public_names_from_the_public_module():
    five = ("slow_fast", "fast_forcing", "regimes", "unstable_scheme", "blended")
    for file in (f for name in five for f in (ROOT / "src/kalmanac/papers" / name).glob("*.py")):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kalmanac.report"):
                assert {each.name for each in node.names}.isdisjoint(ka.paper.__all__), file
