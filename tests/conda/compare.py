"""Run a small project in the conda environment and outside it. `make test-conda` calls this."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from project import SMALL, Project

OWN = """\
  own:
    model: {name: "own.py:Decay", noise_variance: 0.1}
    observations: {interval: 1, variance: 1}
    filters: {extended: {name: extended_kalman}}
    cycles: 30
"""
MODEL = """\
import sys
import numba, numpy, scipy
import kalmanac as ka

for library in (numba, numpy, scipy):
    print("imported", library.__file__, file=sys.stderr)

class Decay(ka.models.Map):
    start = (1.0,)

    def next_state(self, state, time):
        return 0.9 * state[0]
"""

with tempfile.TemporaryDirectory() as folder:
    project = Project(folder, SMALL + OWN)
    project.write("own.py", MODEL)
    project.environment["PATH"] = os.environ["PATH"]
    conda = ["--software-deployment-method", "conda", *sys.argv[1:]]

    in_conda = project.written_by(*conda)
    print(project.output)
    imported = [line for line in project.output.splitlines() if line.startswith("imported")]
    [prefix] = {line.removeprefix("imported ").partition("/lib/python")[0] for line in imported}
    for library in ("numba", "numpy", "scipy"):
        [record] = Path(prefix, "conda-meta").glob(f"{library}-[0-9]*.json")
        assert "conda-forge" in record.read_text()
    assert (project.folder / "results/report/index.html").exists()
    theirs = project.table("experiments/small/skill.csv")

    # Neither environment takes the other's points, and each finds its own again.
    outside = project.written_by()
    assert len(outside) == len(in_conda) == 10 and not set(outside) & set(in_conda)
    ours = project.table("experiments/small/skill.csv")
    np.testing.assert_allclose(theirs["rmse"], ours["rmse"], rtol=1e-6)
    assert project.written_by(*conda) == []
    assert project.table("experiments/small/skill.csv").equals(theirs)
print("The workflow ran with conda-forge's libraries, and its points have keys of their own.")
