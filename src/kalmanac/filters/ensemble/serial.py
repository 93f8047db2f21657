"""Filters that take one channel at a time, while all else follows by regression on it."""

from collections.abc import Callable
from functools import cache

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
from kalmanac.filters.ensemble.moving_channels import MovingTapers, tapers_by_channel
from kalmanac.filters.ensemble.taper_sums import sum_by_channel
from kalmanac.models.base import Model
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import add_scaled, dot
from kalmanac.observations.routines import Indices

# update(anomalies, variance, innovation) analyses one channel of unit noise. It returns
# (shift, scale, pattern): for each unit of covariance with the channel, a mean gains `shift`,
# and anomalies gain `scale * pattern`.
ChannelUpdate = Callable[[Array, float, float], tuple[float, float, Array]]


class SerialFilter(LocalFilter):
    """A filter that only says how one observed quantity's members move."""

    def tapering_routine(self, problem: Problem[Model]) -> Routine:
        return Routine(sum_by_channel, np.empty(0))

    def preparation_routine(self, problem: Problem[Model]) -> Routine:
        if self.tapers_move(problem.observations.network):
            return MovingTapers.of(self, problem).routine(tapers_by_channel)
        return super().preparation_routine(problem)

    def serial_routine(
        self, problem: Problem[Model], update: ChannelUpdate, unrolled: bool = False
    ) -> Routine:
        """The analysis, which if `unrolled` is compiled for exactly this number of members."""
        tapers = self._tapers(problem)
        return Routine(_analysis(update, self.members if unrolled else 0), tapers)

    def _tapers(self, problem: Problem[Model]) -> Array:
        """The number of channels, each one's components, and then each one's later channels."""
        model, network = problem.model, problem.observations.network
        count = network.channels
        if self.tapers_move(network):
            return MovingTapers.of(self, problem).blank_by_channel()
        components = self.reach_of_channels(model, network)
        if self.half_width is None:
            others = [(np.arange(count), np.ones(count))] * count
        else:
            reaching = transpose(components, model.dimension)
            others = [
                strongest([reaching[at] for at in places]) for places in channel_places(network)
            ]
        later = [
            (at[at > channel], taper[at > channel]) for channel, (at, taper) in enumerate(others)
        ]
        return np.append(count, pack([*components, *later]))


@cache
def _analysis(update: ChannelUpdate, constant: int) -> Callable[..., float]:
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
            variance = dot(own, own)
            log_likelihood += log_density(own_innovation, variance + 1)
            shift, scale, pattern = update(own, variance, own_innovation)
            near = row_of(tapers, present[row])
            for k in range(len(near)):
                component = int(near[k, 0])
                covariance = _regress(anomalies[component], own, near[k, 1], scale, pattern)
                mean[component] += shift * covariance
            near = row_of(tapers, channels + present[row])
            for k in range(len(near)):
                other = rows[int(near[k, 0])]
                if other >= 0:
                    covariance = _regress(predicted[other], own, near[k, 1], scale, pattern)
                    innovation[other, 0] -= shift * covariance
        return log_likelihood

    return analyse


@inlined
def _regress(anomalies: Array, channel: Array, taper: float, scale: float, pattern: Array) -> float:
    covariance = taper * dot(anomalies, channel)
    add_scaled(anomalies, scale * covariance, pattern)
    return covariance
