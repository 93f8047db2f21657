"""What the tests of `learn` share."""

import numpy as np

import kalmanac as ka
from kalmanac.filters.base import Problem
from kalmanac.filters.learning.augmented import augmented
from kalmanac.filters.learning.unknowns import Unknowns
from kalmanac.filters.members import confinement_of
from kalmanac.models.paths import follow_ensemble
from kalmanac.observations.network import Network, Observations


def prior(mean, variance=None, **others):
    return {"mean": mean, "variance": mean**2 / 100 if variance is None else variance, **others}


def twin(model, cycles, interval, seed=1, **observing):
    truth = ka.simulate(model, interval=interval, cycles=cycles, seed=seed)
    seen = ka.observe(truth, **{"variance": 1} | observing, seed=seed)
    return truth, seen, ka.Prior(mean=truth["state"][0], variance=0.3, time=0)


def pushed(offset=(0.5, 0.0), noise=0.0):
    return ka.models.Linear(
        transition=[[0.8, 0.3], [-0.2, 0.9]], noise_covariance=noise * np.eye(2), offset=offset
    )


def by_hand(noise=0.0, walk=0.0):
    """`pushed`, with its first offset as a third component."""
    return ka.models.Linear(
        transition=[[0.8, 0.3, 1], [-0.2, 0.9, 0], [0, 0, 1]],
        noise_covariance=np.diag([noise, noise, walk]),
    )


def larger_model(model, learn, **settings):
    method = ka.filters.ParticleFilter(learn=learn, **settings)
    seen = Observations(np.ones(1), np.ones((1, 1)), Network(np.zeros(1, int), np.ones(1)))
    problem = Problem(model, seen, ka.Prior(mean=0, variance=1), 0.0, np.random.default_rng(0))
    unknowns = Unknowns(method.learn, model)
    return augmented(problem, unknowns, confinement_of(method, model), has_ceiling=False).model


def advanced(model, ensemble, end, random):
    *_, moved = follow_ensemble(model, ensemble, np.array([0.0, end]), random)
    return moved


def some_members(larger, typical, count=3):
    random = np.random.default_rng(0)
    states = np.reshape(typical, (-1, 1)) + 0.1 * random.standard_normal((np.size(typical), count))
    return np.vstack([states, larger.first_values(count, random)])
