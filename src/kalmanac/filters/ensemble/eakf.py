"""The serial ensemble adjustment Kalman filter."""

import math
from collections.abc import Callable
from functools import cache
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.localisation import (
    LocalFilter,
    channel_places,
    pack,
    row_of,
    rows_of_channels,
    strongest,
    transpose,
)
from kalmanac.filters.ensemble.moving_channels import blank_tapers, taper_routine, tapers_by_channel
from kalmanac.models.base import Model
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import add_scaled, dot
from kalmanac.observations.routines import Indices

# Up to this many, loops over members are unrolled: setting one up would cost more than it does.
_FEW_MEMBERS = 12


class EAKF(LocalFilter):
    """The serial ensemble adjustment Kalman filter.

    It takes the channels one at a time, and the state follows each by regression. So it inverts
    no matrix, and with a `half_width` it suits large fields.

    Notes
    -----
    For one observation y with noise variance r, let the members predict z_j, with mean z and
    variance v. They are shifted and drawn together, and each component x follows (Anderson 2001,
    2003)::

        Δz_j = v / (v + r) (y - z) + (√(r / (v + r)) - 1) (z_j - z)
        x_j ← x_j + taper cov(x, z) / v Δz_j

    The taper is that of the distance between the component and the channel. The predictions of
    the later channels are corrected in the same way.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=200)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.EAKF(members=20, half_width=7, inflation=1.08)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "eakf"

    def preparation_routine(self, problem: Problem[Model]) -> Routine:
        if self.tapers_move(problem.observations.network):
            return taper_routine(tapers_by_channel, self, problem)
        return super().preparation_routine(problem)

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        network, size = problem.observations.network, problem.model.dimension
        analyse = _analysis(self.members if self.members <= _FEW_MEMBERS else 0)
        if self.tapers_move(network):
            count = network.channels
            return Routine(analyse, blank_tapers((count, size), (count, count)))
        components = self.reach_of_channels(problem.model, network)
        if self.half_width is None:
            others = [(np.arange(network.channels), np.ones(network.channels))] * network.channels
        else:
            reaching = transpose(components, size)
            others = [
                strongest([reaching[at] for at in places]) for places in channel_places(network)
            ]
        later = [
            (at[at > channel], taper[at > channel]) for channel, (at, taper) in enumerate(others)
        ]
        return Routine(analyse, np.append(network.channels, pack([*components, *later])))


@cache
def _analysis(constant: int) -> Callable[..., float]:
    @compiled
    def analyse(
        parameters: Array,
        mean: Array,
        anomalies: Array,
        predicted: Array,
        innovation: Array,
        present: Indices,
        random: np.random.Generator,
    ) -> float:
        members = constant or anomalies.shape[1]
        anomalies = matrix_at(anomalies, 0, len(anomalies), members)
        predicted = matrix_at(predicted, 0, len(predicted), members)
        channels, tapers = int(parameters[0]), parameters[1:]
        rows, log_likelihood = rows_of_channels(present, channels), 0.0
        for row in range(present.size):
            own, own_innovation = predicted[row], innovation[row, 0]
            variance = dot(own, own) + 1
            log_likelihood += log_density(own_innovation, variance)
            # Per unit of covariance with this channel: the shift of a mean, and of the anomalies.
            shift, squeeze = own_innovation / variance, -1 / (variance + math.sqrt(variance))
            near = row_of(tapers, present[row])
            for k in range(len(near)):
                component = int(near[k, 0])
                mean[component] += shift * _regress(anomalies[component], own, near[k, 1], squeeze)
            near = row_of(tapers, channels + present[row])
            for k in range(len(near)):
                other = rows[int(near[k, 0])]
                if other >= 0:
                    innovation[other, 0] -= shift * _regress(
                        predicted[other], own, near[k, 1], squeeze
                    )
        return log_likelihood

    return analyse


@inlined
def _regress(anomalies: Array, channel: Array, taper: float, squeeze: float) -> float:
    covariance = taper * dot(anomalies, channel)
    add_scaled(anomalies, squeeze * covariance, channel)
    return covariance
