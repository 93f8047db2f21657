import numpy as np
import pytest

from kalmanac.core.files import csv_text
from kalmanac.report.verdicts import Spread, judge, spread_of, weigh


@pytest.mark.parametrize(
    ("published", "ours", "kind", "verdict"),
    [
        ("0.50", (0.47, 0.45, 0.49), "magnitude", "reproduced"),
        ("0.500", (0.47, 0.45, 0.49), "magnitude", "close"),
        ("0.600", (0.47, 0.45, 0.49), "magnitude", "differs"),
        ("3", (1.2, 1.1, 1.3), "magnitude", "close"),
        ("9.4e13", (9.49e13,) * 3, "magnitude", "reproduced"),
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


def test_a_spreadsheet_finds_no_formula():
    assert csv_text(["a", "b", "c"], [["=1+1", "-7", np.nan]]) == "a,b,c\n'=1+1,-7,\n"
