"""The Kalman update's fast path for large states.

Each channel takes some w wᵀ from the covariance. Here the w of a block of channels are held back,
and subtracted as one matrix product, unless a channel is so precise that digits would go.
"""

import math

import numpy as np

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.scalar_update import forecast_channel, update_by_channel
from kalmanac.numerics import blas
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import add_scaled

_BLOCK = 20
_PRECISE = 1e3  # forecast variance over noise variance


@compiled
def update_in_blocks(
    mean: Array, covariance: Array, operator: Array, values: Array, noises: Array
) -> float:
    """As `update_by_channel` for each value in turn that is no gap."""
    held, cross, weights = np.empty((_BLOCK, mean.size)), np.empty(mean.size), np.empty(_BLOCK)
    count, log_likelihood = 0, 0.0
    for channel in range(values.size):
        row, value, noise = operator[channel], values[channel], noises[channel]
        if math.isnan(value):
            continue
        expected, variance = forecast_channel(mean, covariance, row, cross)
        if not variance < _PRECISE * noise:
            count = _release(held[:count], covariance)
            log_likelihood += update_by_channel(mean, covariance, row, value, noise, cross)
            continue
        variance += noise - _allow_for(held[:count], row, cross, weights)
        log_likelihood += log_density(value - expected, variance)
        add_scaled(mean, (value - expected) / variance, cross)
        scale = 1 / math.sqrt(variance)
        for i in range(mean.size):
            held[count, i] = scale * cross[i]
        count = count + 1 if count < _BLOCK - 1 else _release(held, covariance)
    _release(held[:count], covariance)
    return log_likelihood


@inlined
def _allow_for(held: Array, row: Array, cross: Array, weights: Array) -> float:
    """Take the held changes out of a channel's cross covariance; return their share of hᵀ P h."""
    for k in range(len(held)):
        weights[k] = 0.0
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
def _release(held: Array, covariance: Array) -> int:
    """Subtract the held changes, after which none is held."""
    blas.multiply(-1.0, held.T, held, 1.0, covariance)
    return 0
