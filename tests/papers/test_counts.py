"""The committed counts of the verdicts, and the README's table of them."""

import json
from collections import Counter

import pytest
from project import ROOT

from kalmanac.report import counts
from kalmanac.report.site import PaperPage

COMMITTED = json.loads((ROOT / counts.COUNTS_FILE).read_text(encoding="utf-8"))


def test_the_readme_equals_the_counts():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert counts.with_counts(readme, COMMITTED) == readme, "run 'make readme'"


def test_the_counts_add_up():
    for paper in COMMITTED.values():
        claims, entries = paper["claims"], paper["entries"]
        assert Counter(claims) == Counter(paper["verdicts"].values()) + Counter(
            total=len(paper["verdicts"])
        )
        assert entries["total"] == entries["reproduced"] + entries["close"] + entries["differs"]


def paper(name="made_up", verdict="holds"):
    entries = [
        {"verdict": "reproduced", "fitted": "true", "discriminating": "true"},
        {"verdict": "differs", "fitted": "true", "discriminating": "false"},
    ]
    claims = [
        {"claim": "first", "source": "paper", "verdict": verdict},
        {"claim": "second", "source": "paper", "verdict": "inconclusive"},
        {"claim": "mine", "source": "ours", "verdict": "fails"},
    ]
    return PaperPage({"name": name, "citation": "A. B. Author, Journal, 2000"}, entries, claims)


def test_our_own_findings_stay_out_of_the_table():
    table = counts.with_counts("| Paper | Numbers |\n|---|\n\nRest", counts.counts_of([paper()]))
    assert "| Author (2000) | 2: 1 / 0 / 1 | 2 | 1 | 2: 1 / 0 / 1 / 0 |\n" in table
    assert table.endswith("\n\nRest")


@pytest.mark.parametrize(
    ("change", "rewritten"),
    [
        ({}, True),
        ({"checkout": "elsewhere"}, False),
        ({"files": [["config.yaml", "seed: 2\n"]]}, False),
        ({"files": [["config.yaml", "seed: 1\n"], ["more.yaml", ""]]}, False),
        ({"overrides": {"seed": "2"}}, False),
        ({"papers": [paper(verdict="not comparable")]}, False),
        ({"papers": [paper("another")]}, False),
    ],
)
def test_only_the_full_run_rewrites_the_counts(tmp_path, monkeypatch, change, rewritten):
    run = {"files": [["config.yaml", "seed: 1\n"]], "overrides": {}, "checkout": ""}
    run |= {"papers": [paper(verdict="fails")]} | change
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(counts, "workflow_folder", lambda: tmp_path.resolve() / run["checkout"])
    (tmp_path / "config.yaml").write_text("seed: 1\n")
    (tmp_path / "docs").mkdir()
    counts.COUNTS_FILE.write_text(counts.counts_text(counts.counts_of([paper()])))
    counts.renew_counts(run["papers"], run)
    found = json.loads(counts.COUNTS_FILE.read_text())["made_up"]["verdicts"]["first"]
    assert found == ("fails" if rewritten else "holds")
