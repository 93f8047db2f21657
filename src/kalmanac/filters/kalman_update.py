"""The Kalman update, shared by every filter that carries a mean and a covariance.

Channels are taken one at a time, which is exact once their noises are independent. So a gap is
a channel that is skipped, no matrix is inverted, and cost is linear in the number of channels.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.compiling import MATRIX, VECTOR, compiled, inlined
from kalmanac.linear_algebra import add_scaled, cholesky, product, solve_lower, symmetrise
from kalmanac.observations import Network, Observations
from kalmanac.records import Array

_LOG_TWO_PI = math.log(2 * math.pi)

# Beyond this many components, the changes to the covariance from a block of channels are held
# back and subtracted as one matrix product, unless a channel is so precise that digits would go.
_FEW_COMPONENTS = 8
_BLOCK = 20
_PRECISE = 1e3  # forecast variance over noise variance


class Channels(NamedTuple):
    """A network in the form that `update` takes, with its scratch space."""

    operator: Array  # (channel, component)
    variance: Array  # (channel,)
    covariance: Array  # (channel, channel); empty for independent noise, as are the next three
    factor: Array  # Cholesky factor of the covariance of the channels in `present`
    present: Array
    whitened: Array  # (channel, component): factor⁻¹ operator
    values: Array  # (channel, 1): factor⁻¹ observation
    cross: Array  # (component,): covariance of the state with one channel
    gain: Array  # (component,), and scratch space for a block
    held: Array  # (_BLOCK, component): rows w, each with a w wᵀ yet to leave the covariance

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
            np.zeros(dimension),
            np.zeros(max(dimension, _BLOCK)),
            np.zeros((_BLOCK, dimension)),
        )


CHANNELS = types.NamedTuple(
    [MATRIX, VECTOR, MATRIX, MATRIX, VECTOR, MATRIX, MATRIX, VECTOR, VECTOR, MATRIX], Channels
)


def gains(forecast_covariances: Array, observations: Observations) -> Array:
    """Each cycle's P Hᵀ (H P Hᵀ + R)⁻¹ for its channels taken together, and zero for a gap."""
    network, seen = observations.network, ~np.isnan(observations.value)
    operator = network.matrix(forecast_covariances.shape[1]) * seen[:, :, None]
    noise = np.where(
        seen[:, :, None] & seen[:, None, :], network.covariance(), np.eye(network.channels)
    )
    with np.errstate(all="ignore"):
        cross = operator @ forecast_covariances
        return np.asarray(np.linalg.solve(cross @ operator.mT + noise, cross).mT, dtype=float)


def gaussian_log_density(innovation: Array, covariance: Array) -> float:
    factor = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(factor, innovation)
    return float(-np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum() - whitened @ whitened / 2)


@inlined
def log_density(innovation: float, variance: float) -> float:
    return -(_LOG_TWO_PI + math.log(variance) + innovation**2 / variance) / 2


@inlined
def forecast_channel(
    mean: Array, covariance: Array, operator: Array, channel: int, cross: Array
) -> tuple[float, float]:
    """The mean and variance of one row h of the operator times the state; cross becomes P h."""
    expected, variance = 0.0, 0.0
    for i in range(mean.size):
        cross[i] = 0.0
    for j in range(mean.size):
        weight = operator[channel, j]
        if weight != 0:
            expected += weight * mean[j]
            for i in range(mean.size):
                cross[i] += weight * covariance[j, i]
    for i in range(mean.size):
        if operator[channel, i] != 0:
            variance += operator[channel, i] * cross[i]
    return expected, variance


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
            mean, covariance, channels.operator, channel, channels.cross
        )
        innovations[channel], variances[channel] = (
            observed[channel] - expected,
            variance + channels.variance[channel],
        )


@inlined
def update(mean: Array, covariance: Array, observed: Array, channels: Channels) -> float:
    """Condition on one cycle's observations, in place, and return their log-likelihood."""
    correlated = channels.covariance.size > 0
    log_likelihood = whiten(observed, channels) if correlated else 0.0
    operator = channels.whitened if correlated else channels.operator
    cross, gain, held, count = channels.cross, channels.gain, channels.held, 0
    many = mean.size > _FEW_COMPONENTS
    for channel in range(observed.size):
        if math.isnan(observed[channel]):
            continue
        value = channels.values[channel, 0] if correlated else observed[channel]
        noise = 1.0 if correlated else channels.variance[channel]
        expected, variance = forecast_channel(mean, covariance, operator, channel, cross)
        can_wait = many and variance < _PRECISE * noise
        if many and count:
            variance -= _allow_for(held[:count], operator[channel], cross, gain)
        innovation, variance = value - expected, variance + noise
        log_likelihood += log_density(innovation, variance)
        add_scaled(mean, innovation / variance, cross)
        if can_wait:
            scale = 1 / math.sqrt(variance)
            for i in range(mean.size):
                held[count, i] = scale * cross[i]
            count += 1
        if many and count and (count == _BLOCK or not can_wait):
            _subtract(held[:count], covariance)
            count = 0
        if not can_wait:
            for i in range(mean.size):
                gain[i] = cross[i] / variance
            _joseph(covariance, operator[channel], noise, cross, gain)
    if many and count:
        _subtract(held[:count], covariance)
    return log_likelihood


@inlined
def _joseph(covariance: Array, row: Array, noise: float, cross: Array, gain: Array) -> None:
    """P ← (I - k hᵀ) P (I - k hᵀ)ᵀ + r k kᵀ.

    Unlike P - k hᵀ P, it survives round-off when the prior is far vaguer than the observation.
    """
    for i in range(len(covariance)):
        remainder = 0.0
        for j in range(len(covariance)):
            covariance[i, j] -= gain[i] * cross[j]
            remainder += covariance[i, j] * row[j]
        for j in range(len(covariance)):
            covariance[i, j] = covariance[i, j] - remainder * gain[j] + noise * gain[i] * gain[j]
    symmetrise(covariance)


@compiled
def _allow_for(held: Array, row: Array, cross: Array, scratch: Array) -> float:
    """Take the held changes out of a channel's cross covariance; return their share of hᵀ P h."""
    weights = scratch[: len(held)]
    weights.fill(0.0)
    for j in range(row.size):
        if row[j] != 0:
            for k in range(len(held)):
                weights[k] += row[j] * held[k, j]
    share = 0.0
    for k in range(len(held)):
        share += weights[k] ** 2
        add_scaled(cross, -weights[k], held[k])
    return share


@compiled
def _subtract(held: Array, covariance: Array) -> None:
    add_scaled(covariance, -1.0, product(held.T, held))


@compiled
def whiten(observed: Array, channels: Channels) -> float:
    """Turn correlated channels into independent ones of unit noise; return the log Jacobian."""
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
                channels.whitened[i, j] = channels.operator[i, j]
        cholesky(factor)
        solve_lower(factor, channels.whitened)
    solve_lower(factor, channels.values)
    log_jacobian = 0.0
    for i in range(observed.size):
        log_jacobian -= math.log(factor[i, i])
    return log_jacobian
