"""A project with every kind of file that a user might edit while its jobs wait in a queue."""

from project import Project

CONFIG = """\
experiments:
  measured:
    model: {name: "models/tank.py:Tank"}
    prior: {mean: [0], variance: 1, time: 0}
    observations: {file: data/zeros.csv, variance: 1}
    filters: {extended: {name: extended_kalman}}
"""
# Every state goes to a constant, and the data are 0. So the bias is minus that constant, whose
# digits tell which version of each file was used.
MODEL = """\
import sys
from pathlib import Path
import numpy as np
import kalmanac as ka
sys.path.append({library!r})
from elsewhere import tens
from helper import ones

HUNDREDS = float(np.loadtxt("../hundreds.txt"))
INFLOW = Path(__file__).parent / "inflow.txt"

class Tank(ka.models.Map):
    start = (0.0,)
    depends_on = [INFLOW]

    def next_state(self, state, time):
        return 0.0 * state[0] + ones() + tens() + HUNDREDS + np.loadtxt(INFLOW) + 10000
"""
AS_PLANNED = 11111
CONFIGURATION = ("--configfile", "more.yaml")


def queued_project(folder, more_experiments=""):
    project = Project(folder / "project", CONFIG + more_experiments)
    for name in ("project/models", "library", "scratch"):
        (folder / name).mkdir()
    (project.folder / "data").symlink_to(folder / "scratch")
    project.write("more.yaml", "seed: 1")
    project.write("models/tank.py", MODEL.format(library=str(folder / "library")))
    project.write("models/helper.py", "ones = lambda: 1")
    project.write("../library/elsewhere.py", "tens = lambda: 10")
    project.write("../hundreds.txt", "100")
    project.write("models/inflow.txt", "1000")
    project.write("data/zeros.csv", "time,y\n1,0\n2,0\n")
    return project


def edit_everything(project):
    """In place, by deleting, and into text that does not parse. Returns what the files held."""
    files = (file for file in project.folder.parent.rglob("*.*") if file.is_file())
    before = {f: f.read_bytes() for f in files if not {"results", ".snakemake"} & set(f.parts)}
    project.write("more.yaml", "seed: [")
    project.write("config.yaml", "experiments: [half an edit")
    project.edit("models/tank.py", "10000", "20000 +")
    (project.folder / "models/helper.py").unlink()
    project.write("../library/elsewhere.py", "tens = lambda: 20")
    project.write("../hundreds.txt", "200")
    project.write("models/inflow.txt", "2000")
    project.write("data/zeros.csv", "time,y\n1,0.5\n2,0.5\n")
    return before


def undo_edits(before):
    for file, content in before.items():
        file.write_bytes(content)


def constant_used(project):
    return -project.table("experiments/measured/summary.csv")["innovation_bias"].item()
