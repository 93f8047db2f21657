"""`kalmanac assimilate` from CSV to CSV, on 100,000 and on 1,000,000 dated rows."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import KALMANAC, measure

CONFIG = """\
experiments:
  walk:
    model: {name: linear, transition: [[1]], noise_covariance: [[1]]}
    prior: {mean: 0, variance: 100}
    observations: {file: data.csv, time_unit: minutes, variance: 4}
    filters: {kf: {name: kalman}}
"""

costs, random = [], np.random.default_rng(0)
for rows in (10, 100_000, 1_000_000):  # the first only compiles
    with tempfile.TemporaryDirectory() as folder:
        times = np.datetime64("2020-01-01T00:00") + np.arange(rows)
        values = np.cumsum(random.standard_normal(rows)) + 2 * random.standard_normal(rows)
        with Path(folder, "data.csv").open("w") as file:
            file.write("time,level\n")
            file.writelines(
                f"{time},{value:.4f}\n" for time, value in zip(times, values, strict=True)
            )
        Path(folder, "config.yaml").write_text(CONFIG)
        costs.append(
            measure([KALMANAC, "assimilate", "config.yaml", "--output", "out.csv"], folder)
        )
print(f"100,000 rows: {costs[1]}\n1,000,000 rows: {costs[2]}")
print(f"ten times the rows take {costs[2].seconds / costs[1].seconds:.1f} times as long")
