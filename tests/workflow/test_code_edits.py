"""Edits of the source, in a copy of the checkout, on a small part of the slow-fast paper."""

import pytest
from project import Project

CONFIG = """\
experiments:
  slow_fast_trajectories:
    model: {name: slow_fast_triad}
    observations: {type: 1, interval: 0.13, variance: 0.1}
    filters:
      nonlinear: {name: exact_moment}
      linear: {name: kalman, model: {a0: 0}}
    cycles: 60
"""
FIGURES = [f"results/papers/slow_fast/figures/figure_4.{n}.png" for n in (1, 2)]


@pytest.mark.slow
def test_an_edit_remakes_what_depends_on_it_and_nothing_else(tmp_path):
    project = Project(tmp_path, CONFIG).copy_checkout()

    def edit(file, old, new, below="store"):
        project.edit(f"src/kalmanac/{file}", old, new)
        return project.written_by(*FIGURES, below=below)

    def errors():
        return project.table("experiments/slow_fast_trajectories/skill.csv")["rmse"].tolist()

    project.run(*FIGURES)
    before = errors()

    assert (
        edit("filters/gaussian/update.py", "# A missing channel", "# An absent channel", below="")
        == []
    )

    for file, old, new in [
        ("core/settings.py", "should be a number, not", "must be a number, and not"),
        ("models/base.py", "is not a whole number of", "is no multiple of"),
        ("data/measurements.py", "class Reading(Settings)", "class Reading(Settings, object)"),
        ("core/text_files.py", '"utf-32"', '"utf_32"'),
        ("plots/style.py", "def styled(", "def styled(unused: None = None, "),
    ]:
        project.edit(f"src/kalmanac/{file}", old, new)
    assert project.written_by(*FIGURES) == []

    written = edit(
        "papers/slow_fast/trajectory_figures.py", "1, _stages)", "1, _filters)", below=""
    )
    assert [name for name in written if not name.startswith((".jobs", "logs"))] == [
        f"papers/slow_fast/figures/figure_4.2.{kind}" for kind in ("pdf", "png")
    ]

    [written] = edit(
        "filters/gaussian/kalman.py", "(problem.model)", "(problem.model.model_copy())"
    )
    assert written.startswith("estimates/slow_fast_triad/kalman/")
    assert "1 point computed" in project.output
    assert errors() == before

    # Only the Kalman forecast calls this, from another file: numba's own cache would miss it.
    edit("numerics/linear_algebra.py", "result[i, j] = value", "result[i, j] = value / 2")
    assert errors()[0] == before[0]
    assert errors()[1] != before[1]
