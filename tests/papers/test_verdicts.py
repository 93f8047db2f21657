import numpy as np
import pytest

from kalmanac.core.files import csv_text
from kalmanac.report.results import Runs, ScoredRun
from kalmanac.report.tables import compare
from kalmanac.report.verdicts import Finding, Spread, all_of, judge, spread_of, weigh


@pytest.mark.parametrize(
    ("published", "ours", "kind", "verdict"),
    [
        ("0.50", (0.47, 0.45, 0.495), "magnitude", "reproduced"),
        ("0.50", (0.47, 0.45, 0.494), "magnitude", "close"),
        ("0.50", (0.53, 0.506, 0.55), "magnitude", "close"),
        ("0.500", (0.47, 0.45, 0.49), "magnitude", "close"),
        ("0.600", (0.47, 0.45, 0.49), "magnitude", "differs"),
        ("3", (1.2, 1.1, 1.3), "magnitude", "close"),
        ("9.4e13", (9.44e13,) * 3, "magnitude", "reproduced"),
        ("0.910", (0.895, 0.89, 0.9), "correlation", "close"),
        ("0.920", (0.895, 0.89, 0.9), "correlation", "differs"),
        ("2", (1, 1, 1), "index", "differs"),
        ("2", (np.inf,) * 3, "magnitude", "differs"),
    ],
)
def test_entries(published, ours, kind, verdict):
    assert judge(published, Spread(*ours), kind) == verdict


def test_diverged_runs_stay_in_the_spread():
    assert spread_of([1, 1, 2, np.inf, np.inf]) == (2, 1, np.inf)


@pytest.mark.parametrize(("true", "verdict"), [(19, "holds"), (18, "partly"), (9, "fails")])
def test_claims(true, verdict):
    assert weigh([np.arange(20) < true], "cases").verdict == verdict


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        ("holds holds", "holds"),
        ("holds inconclusive", "inconclusive"),
        ("holds holds holds fails", "partly"),
        ("partly inconclusive", "partly"),
        ("fails inconclusive", "fails"),
    ],
)
def test_a_claim_of_several_parts(parts, verdict):
    assert all_of(*(Finding(part, "") for part in parts.split())).verdict == verdict


@pytest.mark.parametrize(
    ("errors", "discriminating"),
    [
        ({"a": 0.5, "b": 0.7, "c": 0.9}, True),
        ({"a": 0.5, "b": 0.7, "c": 0.5}, False),
        ({"a": 0.9, "b": 0.7}, False),
        ({"a": 0.5}, False),
    ],
)
def test_an_entry_discriminates_if_only_its_own_filter_meets_it(errors, discriminating):
    def run(label, error, interval):
        scores = {"rmse": error + np.array([-0.01, 0, 0.01]), "diverged": np.zeros(3)}
        return ScoredRun({"filter": label, "settings": {"interval": interval}}, scores, [])

    runs = Runs([run(*each, 1) for each in errors.items()] + [run("b", 0.5, 2)])
    entry = compare({"published": "0.50"}, lambda s: s["rmse"], runs, runs, filter="a", interval=1)
    assert entry.discriminating == discriminating


def test_a_spreadsheet_finds_no_formula():
    assert csv_text(["a", "b", "c"], [["=1+1", "-7", np.nan]]) == "a,b,c\n'=1+1,-7,\n"
