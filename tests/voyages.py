"""One problem with inputs, error bars, angles, gaps and irregular times, in two forms."""

import numpy as np
import pandas as pd

import kalmanac as ka

PRIOR = ka.Prior(mean=[3, 0.1], variance=0.01)
STILL = np.zeros((2, 2))
MODELS = [
    ka.models.Linear(
        transition=[[1, 0.1], [0, 0.9]], control=[[0], [0.1]], noise_covariance=STILL, step=0.25
    ),
    ka.models.ContinuousLinear(drift=[[0, 0.4], [0, -0.4]], control=[[0], [0.4]], diffusion=STILL),
]


def compass(state, time, inputs):
    """A heading, seen from a platform that turns with the time and with the rudder."""
    return (state[0] + time * state[1] + inputs[0] + np.pi) % (2 * np.pi) - np.pi


def voyage(model):
    """As the compass shows it, and the same as a linear problem that has no angles."""
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"time": [0, 0.25, 1, 1.5, 2.5, 2.75, 4, 5], "sigma": random.uniform(0.1, 0.3, 8)}
    )
    table["rudder"] = random.uniform(-0.1, 0.3, 8)
    table["plain"] = 3 + 0.15 * table["time"] + table["sigma"] * random.standard_normal(8)
    table["shown"] = compass([table["plain"], 0], 0, [table["rudder"]])
    table["lever"] = table["time"]
    table.loc[[3, 7], ["plain", "shown", "sigma"]] = np.nan
    shared = {"inputs": ["rudder"], "standard_deviation": ["sigma"], "model": model}
    return (
        ka.read_observations(table, columns=["shown"], function=compass, angles=[0], **shared),
        ka.read_observations(table, columns=["plain"], operator=[[1, "lever"]], **shared),
    )
