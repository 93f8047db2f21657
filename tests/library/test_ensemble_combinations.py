"""Inputs, error bars, angles, bounds, gaps and resuming at once, for ensembles and particles."""

import numpy as np
import pytest
import xarray as xr
from members import SquareRoot, assert_alike
from voyages import MODELS, PRIOR, voyage

import kalmanac as ka
from kalmanac.core.streams import Streams
from kalmanac.filters import EAKF, ETKF, LETKF, EnKF, EnKFN, Kalman, ParticleFilter, RankHistogram

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize(
    "kind", [ETKF, EAKF, LETKF, SquareRoot, EnKF, EnKFN, RankHistogram, ParticleFilter]
)
def test_in_pieces_each_is_the_kalman_filter_of_its_sample(kind, model):
    is_exact = kind in (ETKF, EAKF, LETKF, SquareRoot)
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
