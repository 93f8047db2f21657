"""Write fixes.csv: simulated radar fixes of a boat that sails a figure of eight south of it."""

from pathlib import Path

import numpy as np
import pandas as pd
from radar import bearing_and_range

random = np.random.default_rng(1)
waits = 1 + random.exponential(5, size=150)
waits[80] = 60  # the boat is hidden for a minute
seconds = np.cumsum(waits).round(1)

phase = 2 * np.pi * seconds / 900 - 0.5
east, north = 600 * np.sin(phase), -800 + 250 * np.sin(2 * phase)
bearing, distance = bearing_and_range([east, north])

weakness = random.choice([1, 3], size=seconds.size, p=[0.75, 0.25])  # of the echo
bearing_error, range_error = 0.02 * weakness, 10 * weakness
bearing += bearing_error * random.standard_normal(seconds.size)
distance += range_error * random.standard_normal(seconds.size)

fixes = {
    "seconds": seconds,
    "bearing": np.angle(np.exp(1j * bearing)).round(4),
    "range": distance.round(1),
    "bearing_error": bearing_error,
    "range_error": range_error,
    "true_east": east.round(1),
    "true_north": north.round(1),
}
pd.DataFrame(fixes).to_csv(Path(__file__).with_name("fixes.csv"), index=False)
