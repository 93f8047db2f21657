"""The verdicts on a user's printed numbers, and their tables."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from looping import Loop, edit, new_planner, users_folder
from own_paper import FILES, HEADER, run, scorecard, write

from kalmanac import InputError
from kalmanac.driver.ledger import Ledger
from kalmanac.report.escaping import latex, markdown
from kalmanac.report.own.judging import printed_table
from kalmanac.report.results import Runs, ScoredRun
from kalmanac.report.verdicts import judge, spread_of

TWENTY = np.linspace(0.18, 0.22, 20)


def entry(number, *samples, score="rmse", diverged=np.isinf, is_exact=False):
    """Of the first sample; the others are its rivals."""
    about = {"filter": "f", "reads_truth": False}
    runs = [
        ScoredRun(about, {score: v, "diverged": diverged(v)}, []) for v in map(np.array, samples)
    ]
    row = {"table": "1", "experiment": "e", "filter": "f", "score": score, "published": number}
    rivals = [(position, is_exact) for position in range(1, len(runs))]
    matched = {"row": row, "number": number, "experiment": 0, "run": 0, "rivals": rivals}
    matched |= {"component": None, "is_exact": is_exact, "fitted": False, "remark": ""}
    return printed_table([matched], False, Runs(runs)).entries[0]


@pytest.mark.parametrize("number", ["0.2", "0.22", "0.226", "0.24", "0.240", "0.1", "0.100"])
def test_with_enough_replicates_the_rules_are_those_of_our_papers(number):
    assert entry(number, TWENTY).verdict == judge(number, spread_of(TWENTY))
    assert entry(number, TWENTY).remark == ""


@pytest.mark.parametrize(
    ("number", "values", "verdict", "remark"),
    [
        ("0.200", [0.2], "reproduced", "One replicate is too few to show"),
        ("0.900", [0.2], "not comparable", "One replicate is too few to rule"),
        ("0.300", [0.17, 0.2, 0.23], "not comparable", "3 replicates are too few to rule"),
        ("0.400", [0.17, 0.2, 0.23], "differs", "3 replicates are too few"),
        ("9.900", [*TWENTY[2:], np.inf, np.inf], "differs", "2 of 20 runs diverged"),
        ("0.200", [*TWENTY[2:], np.inf, np.inf], "reproduced", "2 of 20 runs diverged"),
        ("0.200", [np.inf] * 3, "differs", "3 of 3 runs diverged"),
        ("0.200", [np.inf], "not comparable", "1 of 1 runs diverged"),
    ],
)
def test_few_replicates_and_divergence(number, values, verdict, remark):
    found = entry(number, values)
    assert found.verdict == verdict and remark in found.remark


@pytest.mark.parametrize("count", [2, 3, 5, 10])
def test_a_true_number_seldom_differs_however_few_the_replicates(count):
    draws = np.random.default_rng(count).normal(1, 0.25, (300, count + 1))
    verdicts = [entry(f"{published:.4f}", ours).verdict for published, *ours in draws]
    assert verdicts.count("differs") < 0.08 * len(verdicts)


def test_a_diverged_runs_correlation_of_zero_widens_no_range():
    values = [0, 0, *np.linspace(0.9, 0.95, 18)]
    assert (
        entry("0.50", values, score="correlation", diverged=lambda v: v == 0).verdict == "differs"
    )


def test_only_a_rival_that_is_ruled_out_makes_an_entry_discriminating():
    assert entry("0.200", TWENTY, TWENTY + 0.1).discriminating
    assert not entry("0.200", TWENTY, TWENTY + 0.1, TWENTY + 0.01).discriminating
    assert not entry("0.200", TWENTY).discriminating
    assert not entry("0.200", [0.2], [0.3]).discriminating
    assert entry("0.200", [0.2], [0.3], is_exact=True).discriminating


@pytest.mark.parametrize(
    ("number", "verdict"), [("-632.5", "reproduced"), ("-633.5", "close"), ("-640.0", "differs")]
)
def test_a_likelihood_of_measurements_is_not_close_by_percent(number, verdict):
    assert entry(number, [-632.54], score="log_likelihood", is_exact=True).verdict == verdict


def test_text_stays_text():
    assert latex("λ ≤ 5% -- é\n漢") == (
        r"$\lambda$ $\leq$ 5\% -{}- é {\ifdefined\Umathcode 漢\else[U+6F22]\fi}"
    )
    assert markdown("a|b\n# <i>&amp;") == r"a\|b \# \<i\>\&amp;"


@pytest.fixture
def project(tmp_path):
    with users_folder(tmp_path, FILES):
        yield


def steady_error(variance):
    """The Kalman filter's, on x' = 0.9 x + noise of variance 1, from Riccati's equation."""
    analysis = 1.0
    for _ in range(100):
        forecast = 0.81 * analysis + 1
        analysis = forecast * variance / (forecast + variance)
    return math.sqrt(analysis)


def test_a_csv_file_gives_tables_and_verdicts_and_its_edit_remakes_only_them(project):
    likelihood = -(math.log(2 * math.pi * 2.81) + 1 / 2.81) / 2
    name = "=a/../b & <c>"
    rows = [
        f"1,twin,right,0.10,rmse,{steady_error(0.1):.3f}",
        f'1,twin,right,2,rmse,"{steady_error(2):.2f}"'.replace(".", ","),
        f"2,twin,wrong,2,rmse,{steady_error(2):.3f}",
        f"{name},measured,kf,,log_likelihood,{likelihood:.6f}".replace("-", "\u2212"),
    ]
    write("printed.csv", HEADER + "\n".join(rows))
    run()
    assert [(row["published"], row["verdict"], row["discriminating"]) for row in scorecard()] == [
        ("0.302", "reproduced", "true"),
        ("0,97", "reproduced", "true"),
        ("0.967", "differs", "false"),
        ("\u22121.613467", "reproduced", "false"),
    ]
    assert scorecard()[3]["table"] == f"'{name}"
    tables = Path("results/papers/mine/tables")
    assert json.loads((tables / "table_1.json").read_text())["grids"][0] == {
        "title": "Published",
        "header": ["filter", *(f"rmse, observations.variance = {each}" for each in ("0.10", "2"))],
        "rows": [["right", "0.302", "0,97"]],
    }
    [odd] = (file for file in tables.glob("*.tex") if re.fullmatch(r"table_a_[\w.]+", file.stem))
    assert r"Table =a/../b \& $<$c$>$" in odd.read_text()

    edit("printed.csv", "0.967", "1.55")
    assert new_planner().outline() is None
    assert "table 2 of mine: printed.csv changed" in Loop(only=["table"]).why()
    assert run() == ["mine, table 2", "the scorecard"]
    assert scorecard()[2]["verdict"] == "reproduced"
    assert run() == [] and new_planner().outline()

    edit("config.yaml", "mine:", "other:")
    edit("config.yaml", "papers:", "reduced: true\npapers:")
    assert not any(job.is_batch for job in Loop().running)
    run()
    assert {(row["paper"], row["verdict"]) for row in scorecard()} == {("other", "not comparable")}
    assert not tables.parent.exists()

    write("printed.csv", HEADER + "1,twin,right,2,mean_effective_sample_size,40")
    with pytest.raises(InputError, match=r"printed\.csv, line 2: the filter 'right' gave no"):
        run()


def test_the_scorecard_keeps_the_papers_of_another_experiment_file(project):
    run()
    write("other.yaml", FILES["config.yaml"].replace("mine:", "second:"))
    plan = new_planner("other.yaml").plan()
    summary = plan.scoring(plan.papers, Ledger.read().foreign_tables(plan)).summary
    assert list(summary.task()["tables"]) == ["second", "mine"]
