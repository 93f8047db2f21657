"""A small project with a paper of its own."""

from pathlib import Path

from looping import Loop

from kalmanac.core.files import read_csv

CONFIG = """\
papers:
  mine: {title: Mine, citation: A report of ours, published: printed.csv}
experiments:
  twin:
    model: &linear {name: linear, transition: [[0.9]], noise_covariance: [[1]], names: [level]}
    observations: {interval: 1}
    filters:
      right: {name: kalman}
      wrong: {name: kalman, model: {transition: [[0.1]]}}
    cycles: 200
    replicates: 20
    sweep: {observations.variance: [0.1, 2]}
  measured:
    model: *linear
    prior: {mean: [0], variance: 1, time: 0}
    observations: {file: level.csv, variance: 1}
    filters: {kf: {name: kalman}}
"""
HEADER = "table,experiment,filter,observations.variance,score,published\n"
FILES = {
    "config.yaml": CONFIG,
    "level.csv": "time,y\n1,1\n",
    "printed.csv": HEADER + "1,twin,right,0.1,rmse,0.30\n2,twin,right,2,rmse,0.97\n",
}
NUMBERS = ("truth", "observations", "estimate", "skill", "study", "table", "claims", "summary")


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def run(*more):
    """Run the jobs that draw nothing, and those of these rules. Returns what they remade."""
    outcomes = Loop(only=(*NUMBERS, *more)).run()
    return sorted(title for title, outcome in outcomes.items() if outcome != "kept")


def scorecard():
    return read_csv(Path("results/scorecard.csv"))
