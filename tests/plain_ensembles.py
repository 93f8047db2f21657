"""Problems for the ensemble filters' tests, and a local analysis in plain NumPy."""

import numpy as np
from plain import random_covariance

import kalmanac as ka
from kalmanac.core.streams import Streams
from kalmanac.filters.ensemble.localisation import gaspari_cohn
from kalmanac.models import Linear

PRIOR = ka.Prior(mean=1, variance=2)


def first_sample(size, members):
    return PRIOR.sample(size, members, Streams(1).named("filter"))


def linear_problem(seed, size, channels, noise=0.0, correlated=True, scale=1.0, cycles=4):
    random = np.random.default_rng(seed)
    model = Linear(
        transition=0.9 * np.linalg.qr(random.standard_normal((size, size)))[0],
        noise_covariance=noise * random_covariance(random, size),
    )
    truth = ka.simulate(model, times=np.cumsum(random.integers(1, 3, cycles)), start=np.ones(size))
    covariance = scale * random_covariance(random, channels)
    spread = {"covariance": covariance} if correlated else {"variance": np.diag(covariance)}
    observed = ka.observe(truth, operator=random.standard_normal((channels, size)), **spread)
    observed["value"].values[random.random((cycles, channels)) < 0.25] = np.nan
    return model, observed


def ring_tapers(size, half_width):
    """Between every two components."""
    apart = np.abs(np.arange(size)[:, None] - np.arange(size))
    return gaspari_cohn(np.minimum(apart, size - apart) / (half_width or np.inf))


def transforms(predicted, innovation, tapers):
    """Each component's weights and symmetric matrix, for unit noise and gaps that are NaN."""
    weighted = (tapers * ~np.isnan(innovation))[:, None, :] * predicted.T
    values, vectors = np.linalg.eigh(np.eye(predicted.shape[1]) + weighted @ predicted)
    matrices = vectors / np.sqrt(values)[:, None] @ vectors.mT
    return (matrices @ matrices @ weighted) @ np.nan_to_num(innovation), matrices
