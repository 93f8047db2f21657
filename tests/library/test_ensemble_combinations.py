"""Inputs, error bars, angles, bounds, gaps and resuming at once, for ensembles and particles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from members import SquareRoot, assert_alike

import kalmanac as ka
from kalmanac.core.streams import Streams
from kalmanac.filters import EAKF, ETKF, LETKF, EnKF, Kalman, ParticleFilter

pytestmark = pytest.mark.slow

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


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize("kind", [ETKF, EAKF, LETKF, SquareRoot, EnKF, ParticleFilter])
def test_in_pieces_each_is_the_kalman_filter_of_its_sample(kind, model):
    is_exact = kind not in (EnKF, ParticleFilter)
    count = 20 if is_exact else 100_000
    size = {"particles": count, "jitter": 0} if kind is ParticleFilter else {"members": count}
    method, (shown, plain) = kind(bounds={0: [0, 9]}, **size), voyage(model)
    first = ka.assimilate(model, method, shown.isel(time=slice(4)), prior=PRIOR)
    second = ka.assimilate(model, method, shown.isel(time=slice(4, None)), resume=first)

    sample = PRIOR.sample(2, count, Streams(1).named("filter"))
    own = ka.Prior(mean=sample.mean(axis=1), covariance=np.cov(sample))
    exact = ka.assimilate(model, Kalman(), plain, prior=own)
    pieces = xr.concat([first, second], "time", data_vars="minimal")
    assert_alike(pieces, exact, 1e-9 if is_exact else 0.01)
