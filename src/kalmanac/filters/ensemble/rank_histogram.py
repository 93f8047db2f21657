"""The rank histogram filter."""

import math
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, apart, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.serial import SerialFilter
from kalmanac.models.base import Model
from kalmanac.numerics.densities import lower_normal_quantile
from kalmanac.numerics.linear_algebra import total


class RankHistogram(SerialFilter):
    """The rank histogram filter: Bayes's rule for each channel, without a Gaussian prior.

    It keeps a forecast's skewness or two peaks in the observed quantity, and takes the channels
    one at a time, as the EAKF does. Its members must resolve the likelihood: it learns too little
    from an observation that is more precise than the gaps between them, or lies far outside them.
    The log-likelihood is the Gaussian one of the members' mean and variance.

    Notes
    -----
    The N members' sorted predictions divide the line into N + 1 parts of equal prior mass
    (Anderson 2010). The prior is uniform in each gap, and in each tail a Gaussian with the
    ensemble's variance. A gap's mass is multiplied by the mean likelihood of its two ends, and a
    tail's by that of its one end. The i-th member moves to this posterior's quantile i / (N + 1),
    and the state follows by linear regression. For its prediction z_i, and each component x::

        Δz_i = posterior quantile(i / (N + 1)) - z_i
        x_i ← x_i + taper cov(x, z) / var(z) Δz_i

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> observations = ka.observe(truth, variance=4)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=2, time=0)
    >>> method = ka.filters.RankHistogram(members=50, inflation=1.1)
    >>> estimate = ka.assimilate(model, method, observations, prior=prior)
    >>> bool(ka.score(estimate, truth)["rmse"] < 2)  # the observations' error
    True
    """

    name: ClassVar[str] = "rank_histogram"

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        return self.serial_routine(problem, _update)


@apart
def _update(anomalies: Array, variance: float, innovation: float) -> tuple[float, float, Array]:
    members, root = anomalies.size, math.sqrt(anomalies.size - 1)
    order, values = np.argsort(anomalies, kind="mergesort"), np.empty(members)
    for rank in range(members):
        values[rank] = root * anomalies[order[rank]]
    moved = _quantiles(values, _posterior_masses(values, innovation), math.sqrt(variance))
    increments = np.empty(members)
    for rank in range(members):
        increments[order[rank]] = moved[rank] - values[rank]
    shift = total(increments) / members
    for member in range(members):
        increments[member] -= shift
    # Members that all predict the same value say nothing of how the state bears on it.
    slope = 0.0 if variance < 1e-300 else 1 / variance
    return slope * shift, slope / root, increments


@compiled
def _posterior_masses(values: Array, observed: float) -> Array:
    """Of the lower tail, each gap and the upper tail, up to a common factor."""
    least = math.inf
    for value in values:
        least = min(least, (observed - value) ** 2)
    masses, below = np.empty(values.size + 1), 0.0
    for rank, value in enumerate(values):
        # Relative to the likeliest member, since a distant observation would underflow them all.
        likelihood = math.exp((least - (observed - value) ** 2) / 2)
        masses[rank], below = (below + likelihood) / 2 if rank else likelihood, likelihood
    masses[-1] = below
    return masses


@compiled
def _quantiles(values: Array, masses: Array, deviation: float) -> Array:
    """The points that divide the posterior into equal parts, one for each of the sorted values."""
    members, moved = values.size, np.empty(values.size)
    tail = 1 / (members + 1)
    share, edge = total(masses) / (members + 1), lower_normal_quantile(tail)
    part, below = 0, 0.0
    for rank in range(members):
        wanted = (rank + 1) * share
        while part < members and below + masses[part] < wanted:
            part, below = part + 1, below + masses[part]
        if part == members:
            beyond = (members - rank) * share / masses[part]
            moved[rank] = values[-1] - deviation * (lower_normal_quantile(beyond * tail) - edge)
            continue
        fraction = (wanted - below) / masses[part]
        if part == 0:
            moved[rank] = values[0] + deviation * (lower_normal_quantile(fraction * tail) - edge)
        else:
            moved[rank] = values[part] - (1 - fraction) * (values[part] - values[part - 1])
    return moved
