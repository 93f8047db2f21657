"""How planning, running and memory grow from 1,000 to 10,000 points, with --cores 16."""

import tempfile
from pathlib import Path

from measuring import KALMANAC, measure

# Every point has observations of its own, which is the costly way to have many.
CONFIG = """\
experiments:
  many:
    model: {name: slow_fast_triad}
    observations: {type: 1}
    filters: {exact: {name: exact_moment}}
    cycles: 100
    keep: skill
    sweep:
      observations.interval: {from: 0.1, to: 1, count: 10}
      observations.variance: {from: 0.1, to: 10, count: COUNT}
"""
STEPS = {"planning": ["-n"], "running": ["--cores", "16"], "nothing to do": ["--cores", "16"]}

costs = {}
for points in (10, 1000, 10_000):  # the first only compiles
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(CONFIG.replace("COUNT", str(points // 10)))
        for step, options in STEPS.items():
            costs[step, points] = measure([KALMANAC, "run", *options], folder)
for step in STEPS:
    small, large = costs[step, 1000], costs[step, 10_000]
    print(f"{step}, 1,000 points: {small}\n{step}, 10,000 points: {large}")
    memory = large.all_processes_mb / small.all_processes_mb
    print(f"  ratios: time {large.seconds / small.seconds:.1f}, memory {memory:.1f}")
