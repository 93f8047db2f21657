"""The Kalman update, shared by every filter that carries a mean and a covariance.

Channels are taken one at a time, which is exact once their noises are independent. So a gap is
a channel that is skipped, no matrix is inverted, and cost is linear in the number of channels.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.compiler.routines import MATRIX, VECTOR, compiled, inlined
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.blocked_update import update_in_blocks
from kalmanac.filters.gaussian.scalar_update import forecast_channel, update_by_channel
from kalmanac.numerics.linear_algebra import cholesky, solve_lower
from kalmanac.observations.network import Network, Observations

_FEW_COMPONENTS = 8


class Channels(NamedTuple):
    """A network in the form that `update` takes, with its scratch space."""

    operator: Array  # (channel, component)
    variance: Array  # (channel,)
    covariance: Array  # (channel, channel); empty for independent noise, as are the next five
    factor: Array  # Cholesky factor of the covariance of the channels in `present`
    present: Array
    whitened: Array  # (channel, component): factor⁻¹ operator
    values: Array  # (channel, 1): factor⁻¹ observation
    ones: Array  # the variances of those values
    cross: Array  # (component,): covariance of the state with one channel

    @classmethod
    def of(cls, network: Network, dimension: int) -> Self:
        dense = network.channels if network.correlated or network.function else 0
        return cls(
            network.matrix(dimension),
            network.variances().copy(),
            network.covariance().copy() if dense else np.empty((0, 0)),
            np.zeros((dense, dense)),
            np.full(dense, -1.0),
            np.zeros((dense, dimension)),
            np.zeros((dense, 1)),
            np.ones(dense),
            np.zeros(dimension),
        )


CHANNELS = types.NamedTuple(
    [MATRIX, VECTOR, MATRIX, MATRIX, VECTOR, MATRIX, MATRIX, VECTOR, VECTOR], Channels
)


def least_noise(network: Network) -> Array:
    """The variance that is each channel's alone; by row, if it differs from row to row."""
    return network.least_variances() if network.row_variances is None else network.row_variances


def gains(forecast_covariances: Array, observations: Observations) -> Array:
    """Each cycle's P Hᵀ (H P Hᵀ + R)⁻¹ for its channels taken together, and zero for a gap."""
    network, seen = observations.network, ~np.isnan(observations.value)
    operator, noise, unit = network.row_operators, network.covariance(), np.eye(network.channels)
    if network.row_components is not None:
        operator = 1.0 * (
            network.row_components[..., None] == np.arange(forecast_covariances.shape[1])
        )
    elif operator is None:
        operator = network.matrix(forecast_covariances.shape[1])
    if network.row_variances is not None:
        noise = network.row_variances[:, :, None] * unit
    operator = np.where(seen[:, :, None], operator, 0.0)
    noise = np.where(seen[:, :, None] & seen[:, None, :], noise, unit)
    with np.errstate(all="ignore"):
        cross = operator @ forecast_covariances
        return np.asarray(np.linalg.solve(cross @ operator.mT + noise, cross).mT, dtype=float)


@inlined
def record_innovations(
    mean: Array,
    covariance: Array,
    observed: Array,
    channels: Channels,
    innovations: Array,
    variances: Array,
) -> None:
    for channel in range(observed.size):
        expected, variance = forecast_channel(
            mean, covariance, channels.operator[channel], channels.cross
        )
        innovations[channel] = observed[channel] - expected
        variances[channel] = variance + channels.variance[channel]


@inlined
def update(mean: Array, covariance: Array, observed: Array, channels: Channels) -> float:
    """Condition on one cycle's observations, in place, and return their log-likelihood."""
    operator, values, noises, log_likelihood = made_independent(observed, channels)
    if mean.size > _FEW_COMPONENTS:
        return log_likelihood + update_in_blocks(mean, covariance, operator, values, noises)
    for channel in range(values.size):
        if not math.isnan(values[channel]):
            log_likelihood += update_by_channel(
                mean,
                covariance,
                operator[channel],
                values[channel],
                noises[channel],
                channels.cross,
            )
    return log_likelihood


@inlined
def made_independent(observed: Array, channels: Channels) -> tuple[Array, Array, Array, float]:
    """The operator, values and variances of independent channels, and the log Jacobian."""
    if channels.covariance.size == 0:
        return channels.operator, observed, channels.variance, 0.0
    log_jacobian = _whiten(observed, channels)
    values = vector_at(channels.values, 0, observed.size)
    return channels.whitened, values, channels.ones, log_jacobian


@compiled
def _whiten(observed: Array, channels: Channels) -> float:
    present, factor = channels.present, channels.factor
    changed = False
    for i in range(observed.size):
        here = 0.0 if math.isnan(observed[i]) else 1.0
        changed |= here != present[i]
        present[i] = here
        channels.values[i, 0] = observed[i] if here else 0.0
    if changed:
        # A missing channel is given unit noise of its own, so that it affects no other.
        for i in range(observed.size):
            for j in range(i + 1):
                both = present[i] and present[j]
                factor[i, j] = channels.covariance[i, j] if both else 1.0 * (i == j)
            for j in range(channels.operator.shape[1]):
                channels.whitened[i, j] = channels.operator[i, j] if present[i] else 0.0
        cholesky(factor)
        solve_lower(factor, channels.whitened)
    solve_lower(factor, channels.values)
    log_jacobian = 0.0
    for i in range(observed.size):
        log_jacobian -= math.log(factor[i, i])
        if not present[i]:
            channels.values[i, 0] = math.nan
    return log_jacobian
