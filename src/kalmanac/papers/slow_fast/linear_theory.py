"""What can be said of the linear filter without any random path (sections 3.4.1 and 4.7)."""

import numpy as np

from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.filters.prior import Prior
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.papers.slow_fast.shared_gain import SharedGainLinear
from kalmanac.papers.slow_fast.statistics import INITIAL, exact_moments
from kalmanac.steps.assimilation import run_filter
from kalmanac.steps.observing import Observing, observe_truth

RELAXATION_TIME = 30.0


def observability_determinant(model: SlowFastTriad, interval: float) -> float:
    """det [G; G B; G B²] of the linearised model under observations of type 1 (eq. 3.8)."""
    matrix, _, _ = transition_between(model.linearised(), 0, interval)
    row = model.observation_types[1].operator[0]
    return float(np.linalg.det([row, row @ matrix, row @ matrix @ matrix]))


def mean_signal(
    model: SlowFastTriad,
    interval: float,
    duration: float = RELAXATION_TIME,
    initial: Prior = INITIAL,
) -> Record:
    """The nonlinear model's exact mean, as a truth, and its `covariance`."""
    times = np.arange(1, max(int(duration / interval + 1e-9), 1) + 1, dtype=float) * interval
    mean, covariance = exact_moments(model, times, initial)
    return {
        **coordinate("time", times),
        "state": Variable(("time", "component"), mean),
        "covariance": Variable(("time", "component", "other_component"), covariance),
    }


def filter_mean_signal(
    model: SlowFastTriad, signal: Record, kind: int, variance: float, initial: Prior = INITIAL
) -> Record:
    """The linear filter's estimate of a mean signal, whose error is the mean model error.

    Section 4.7 computes the gain just as along a path, so the filter is that of the paths.
    """
    unused = Streams(0)
    observing = Observing(type=kind, variance=variance, noise_free=True)
    observed = observe_truth(signal, observing, model, unused)
    prior = initial.model_copy(update={"time": 0.0})
    return run_filter(model, SharedGainLinear(covariances=True), observed, prior, unused)
