"""The project that `kalmanac init --paper` writes, as a user would run it."""

import pytest
from project import Project


@pytest.mark.slow
def test_the_example_reproduces_its_numbers_and_its_edits_recompute_no_run(tmp_path):
    project = Project(tmp_path)
    project.command("kalmanac", "init", "--paper")
    assert "Notice" not in project.run("sakov_oke")
    scorecard = project.table("scorecard.csv")
    assert scorecard["ours"].tolist() == pytest.approx([0.22, 0.24, 0.18, 0.95], rel=0.06)
    assert set(scorecard["verdict"]) <= {"reproduced", "close"}
    pages = {file.stem for file in project.files("report")}
    assert pages == {"index", "provenance", "sakov_oke", "experiment_lorenz96"}
    assert (tmp_path / "results/papers/sakov_oke/figures/figure_1.pdf").exists()

    project.edit("printed.csv", "baseline,", "<b>x</b> {y},")
    project.edit("printed.csv", "0.95", "0.50")
    project.edit("config.yaml", "Ensemble filters", "<i>Filters</i>")
    project.edit("paper.py", "time-mean", "mean")
    assert project.written_by() == []
    assert project.table("scorecard.csv")["verdict"].iloc[-1] == "differs"
    for name in ("index", "sakov_oke"):
        page = (tmp_path / f"results/report/{name}.html").read_text(encoding="utf-8")
        assert "&lt;i&gt;Filters&lt;/i&gt;" in page and "Table &lt;b&gt;x&lt;/b&gt; {y}" in page
    assert not (tmp_path / "results/papers/sakov_oke/tables/table_baseline.csv").exists()

    project.edit("paper.py", "axes.margins", "axes.margin")
    assert "paper.py, line 20: AttributeError" in project.run(fails=True)
