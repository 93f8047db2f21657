"""What a dry run says. Jobs here write placeholders."""

import json
from pathlib import Path

import pytest
from looping import Loop, edit, users_folder

from kalmanac.core.files import write_whole
from kalmanac.driver.changes import listed
from kalmanac.driver.history import HISTORY

CONFIG = """\
experiments:
  twin:
    model: {name: linear, transition: [[0.9]], noise_covariance: [[1]]}
    observations: {interval: 1}
    filters:
      a: {name: kalman}
      b: {name: "model.py:Nudge", gain: 0.5}
    cycles: 5
    sweep: {observations.variance: [1, 2]}
  tank:
    model: {name: linear, transition: [[1]], noise_covariance: [[1]]}
    prior: {mean: [0], variance: 1, time: 0}
    observations: {file: tank.csv, variance: 1}
    filters: {a: {name: kalman}}
"""
MODEL = """\
import numpy as np
import kalmanac as ka
from helper import weight

SCALE = float(np.loadtxt("scale.txt"))

class Nudge(ka.filters.CustomFilter):
    gain: float = 0.1

    def analyse(self, ensemble, predicted, observed, noise, random):
        return ensemble + SCALE * weight(self.gain) * (observed - predicted)
"""
FILES = {
    "config.yaml": CONFIG,
    "tank.csv": "time,y\n1,0\n2,0\n",
    "scale.txt": "1.0",
    "model.py": MODEL,
    "helper.py": "def weight(gain):\n    return 0.1 * gain\n",
}


def placeholders(order):
    for file in order["files"]:
        write_whole(Path(file), order["key"] if not order["batch"] else "a point")


@pytest.fixture(autouse=True)
def project(tmp_path):
    with users_folder(tmp_path, FILES):
        first = Loop()
        assert first.why()[0] == "9 points of twin and tank: this is the first run"
        first.run(placeholders)
        yield


def of_points(**options):
    return [line for line in Loop(**options).why() if " point" in line.partition(":")[0]]


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("config.yaml", "2]", "0.3]", "3 points of twin: observations.variance 0.3 is new"),
        (
            "config.yaml",
            "2]",
            "2, 3, 4]",
            "6 points of twin: observations.variance 3 and 4 are new",
        ),
        ("config.yaml", "0.5", "0.6", "2 points of twin: filters.b.gain changed from 0.5 to 0.6"),
        ("config.yaml", ", gain: 0.5", "", "2 points of twin: filters.b.gain is no longer set"),
        ("config.yaml", "cycles: 5", "cycles: 6", "7 points of twin: cycles changed from 5 to 6"),
        ("config.yaml", "ex", "seed: 3\nex", "9 points of twin and tank: seed changed from 1 to 3"),
        (
            "config.yaml",
            "  b:",
            "  c: {name: enkf}\n      b:",
            "2 points of twin: the filter c is new",
        ),
        ("tank.csv", "2,0", "2,1", "2 points of tank: tank.csv changed"),
        ("model.py", "ensemble + S", "ensemble - S", "2 points of twin: model.py changed"),
        ("helper.py", "0.1", "0.2", "2 points of twin: helper.py changed"),
        ("scale.txt", "1", "2", "2 points of twin: what model.py reads on import, or a library"),
        ("model.py", "SCALE *", "np.loadtxt('scale.txt') *", "2 points of twin: model.py, line 11"),
    ],
)
def test_an_edit_is_named_with_the_points_that_it_costs(file, old, new, expected):
    edit(file, old, new)
    [line] = of_points()
    assert line.startswith(expected)


def test_each_point_gets_its_own_causes():
    edit("config.yaml", "2]", "0.3]")
    edit("helper.py", "0.1", "0.2")
    min(Path("results/store/truth").rglob("*.nc")).unlink()
    min(Path("results/store/estimates").rglob("kalman/variance=1-*.nc")).write_text("")
    assert {line.partition(": ")[2]: line[0] for line in of_points()} == {
        "deleted from the store": "1",
        "damaged, as the size of the file shows": "1",
        "observations.variance 0.3 is new": "2",
        "helper.py changed": "1",
        "observations.variance 0.3 is new; helper.py changed": "1",
    }


def test_outputs_say_whether_they_follow_or_have_a_cause_of_their_own():
    edit("config.yaml", "cycles: 5", "cycles: 5\n    burn_in: 2")
    Path("results/experiments/tank/figures/errors.png").unlink()
    assert sorted(Loop().why()) == [
        "pictures and page of twin; page of tank: only where the numbers behind them change",
        "pictures of tank: results/experiments/tank/figures/errors.png was deleted",
        "skill of twin: burn_in is now 2",
        "the report: it describes the latest run",
    ]


def test_forcing_and_an_unfinished_run_are_named():
    assert of_points(forced=["estimate"]) == [
        "5 points of twin and tank: forced on the command line"
    ]
    edit("config.yaml", "2]", "0.3]")
    Loop(only=["observations"]).run(placeholders)
    assert of_points() == ["2 points of twin: not computed by the last run"]


def test_kalmanacs_own_code_is_named_by_its_file():
    """The record is altered, as if the last run had been made with other code."""
    saved = json.loads(HISTORY.read_text())
    tank = saved["experiments"]["tank"]
    [code] = [code for name, code in tank["code"].items() if name.endswith(":Kalman")]
    code["key"] = code["ours"]["filters/gaussian/update.py"] = "other"
    [file] = Path("results/store/estimates").rglob(f"*-{tank['points'].pop(0)}")
    file.unlink()
    HISTORY.write_text(json.dumps(saved))
    assert of_points() == [
        "1 point of tank: Kalmanac's own code changed, in filters/gaussian/update.py"
    ]
    HISTORY.write_text("{")
    edit("tank.csv", "2,0", "2,1")
    assert of_points() == ["2 points of tank: the last run left no record"]


def test_long_lists_are_cut_short():
    assert [listed(list("abcdef"[:n])) for n in (1, 4, 6)] == [
        "a",
        "a, b, c and d",
        "a, b, c and 3 more",
    ]
