"""From members to their mean, anomalies and innovations, and back."""

import math

from kalmanac.compiler.routines import inlined, uncounted
from kalmanac.core.records import Array
from kalmanac.filters.base import Series, are_finite
from kalmanac.filters.confinement import Confinement, clip
from kalmanac.numerics.angles import gather_on_one_branch, wrap
from kalmanac.numerics.linear_algebra import copy_into, dot, total
from kalmanac.observations.routines import Observed, of_cycle


@inlined
def split(rows: Array, means: Array, scale: float) -> None:
    """Turn rows of members into their means and their scaled anomalies."""
    for i in range(len(rows)):
        row = rows[i]
        mean = means[i] = total(row) / row.size
        for member in range(row.size):
            row[member] = scale * (row[member] - mean)


@inlined
def join(means: Array, anomalies: Array, scale: float, rows: Array) -> None:
    for i in range(len(rows)):
        mean = means[i]
        for member in range(rows.shape[1]):
            rows[i, member] = mean + scale * anomalies[i, member]


@inlined
def record_moments(mean: Array, anomalies: Array, means: Array, variances: Array) -> bool:
    """Store the moments, and say whether they are finite."""
    for i in range(mean.size):
        means[i], variances[i] = mean[i], dot(anomalies[i], anomalies[i])
    return are_finite(means, variances)


@uncounted
def rebuild(
    mean: Array, anomalies: Array, root: float, confinement: Confinement, ensemble: Array
) -> None:
    """Make the members from their mean and anomalies, which follow if any has to be clipped."""
    join(mean, anomalies, root, ensemble)
    if confinement.is_active and clip(ensemble, confinement):
        copy_into(anomalies, ensemble)
        split(anomalies, mean, 1 / root)


@uncounted
def innovate(
    observed: Observed, cycle: int, ensemble: Array, even: Array, predicted: Array, series: Series
) -> None:
    """Fill in the anomalies of every channel, and record its innovation and that one's variance."""
    (measure, network, _), (channels, members) = observed.measuring, predicted.shape
    measure(network, ensemble, cycle, observed.times[cycle], predicted)
    for channel in observed.cut_angles:
        gather_on_one_branch(predicted[channel], even)
    innovation, noise = series.innovation[cycle], of_cycle(observed.variances, cycle, channels)
    split(predicted, innovation, 1 / math.sqrt(members - 1))
    for channel in range(channels):
        spread = dot(predicted[channel], predicted[channel])
        innovation[channel] = observed.values[cycle, channel] - innovation[channel]
        series.innovation_variance[cycle, channel] = spread + noise[channel]
    for channel in observed.angles:
        innovation[channel] = wrap(innovation[channel])
