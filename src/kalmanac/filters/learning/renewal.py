"""Keep the particles' parameters diverse, by the kernel of Liu and West (2001).

Resampling only copies values, and no model moves a constant parameter, so after a while all
particles would share one. After each resampling, every particle's parameters θ therefore become

    a θ + (1 - a) mean + h N(0, covariance),    a² + h² = 1,

which makes them distinct, and unlike plain jitter keeps their mean and covariance.

Each resampling also loses some variance by chance: about 1 / ESS of it if the particles were
independent, and several times that since they are close relatives. That compounds, until the filter
is sure of a wrong value. So the noise is a little larger, by a share that vanishes with many
particles.
"""

import math

import numpy as np

from kalmanac.compiler.routines import MATRIX, RANDOM, VECTOR, Routine, compiled, function_type
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.filters.learning.augmented import Augmented
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import cholesky, dot, total

# renew(parameters, particles, weights, forecast_variance, random) follows a resampling, and is
# given the weights from before it.
RENEW = function_type(VECTOR, MATRIX, VECTOR, VECTOR, RANDOM)


# The loss, as a multiple of 1 / ESS. With 8, Lorenz-63's parameters have errors of about one of
# their standard deviations, and with 1 of four to fourteen.
_LOSS = 8.0


def renewal_routine(model: Model, particles: int) -> Routine:
    if not isinstance(model, Augmented):
        return Routine(_leave, np.empty(0))
    unknowns = model.unknowns
    bandwidth = particles ** (-1 / (len(unknowns.keys) + 4))
    return Routine(
        _renew, np.concatenate([[bandwidth], unknowns.variance, unknowns.lower, unknowns.upper])
    )


@compiled
def _leave(
    parameters: Array,
    particles: Array,
    weights: Array,
    variances: Array,
    random: np.random.Generator,
) -> None:
    pass


@compiled
def _renew(
    parameters: Array,
    particles: Array,
    weights: Array,
    variances: Array,
    random: np.random.Generator,
) -> None:
    size, bandwidth, unevenness = parameters.size // 3, parameters[0], dot(weights, weights)
    table, first = matrix_at(parameters, 1, 3, size), len(particles) - size
    prior_variance, lower, upper = table[0], table[1], table[2]
    values, count = particles[first:], particles.shape[1]
    mean, widths = np.empty(size), np.ones(size)
    anomalies, root = np.empty((size, count)), np.empty((size, size))
    for i in range(size):
        mean[i] = total(values[i]) / count
        for k in range(count):
            anomalies[i, k] = values[i, k] - mean[i]
        if (
            dot(anomalies[i], anomalies[i]) / count < prior_variance[i]
        ):  # so that none grows for ever
            widths[i] = math.sqrt(1 + min(_LOSS * unevenness, 1.0) / bandwidth**2)
        for j in range(i + 1):
            covariance = dot(anomalies[i], anomalies[j]) / count
            root[i, j] = root[j, i] = widths[i] * widths[j] * covariance
        # Where one particle had all the weight, only the forecast still shows a spread.
        root[i, i] += unevenness**2 * variances[first + i]
    cholesky(root)
    shrinkage, draws, moved = math.sqrt(1 - bandwidth**2), np.empty(size), np.empty(size)
    for k in range(count):
        is_inside = True
        for i in range(size):
            draws[i] = random.standard_normal()
            noise = bandwidth * dot(root[i, : i + 1], draws[: i + 1])
            moved[i] = mean[i] + shrinkage * anomalies[i, k] + noise
            is_inside &= lower[i] <= moved[i] <= upper[i]
        for i in range(size if is_inside else 0):
            values[i, k] = moved[i]
