"""The update by one channel, y = hᵀ x + noise of variance r ≥ 0.

With any gain k, the error of mean + k (y - hᵀ mean) has the rows S (I - h kᵀ) and √r kᵀ. That is
Joseph's form in square roots, and it serves three kinds of channel:

- One that sees an unknown direction determines it: k = Dᵀ W Wᵀ D h / |Wᵀ D h|².
- An exact one whose forecast has no variance beyond round-off is known already. It adds nothing,
  but is used to clear that round-off, which an unstable model would otherwise amplify.
- Any other has Kalman's gain, k = Sᵀ S h / (|S h|² + r).
"""

import math
from typing import NamedTuple

import numpy as np

from kalmanac.compiler.routines import apart
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.degenerate import unknown as directions
from kalmanac.filters.gaussian.degenerate.belief import ROUND_OFF, Belief, new_row, spreads_of
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import add_scaled, dot

# In standard deviations of the round-off: the most spread of a channel that is known, and its
# largest innovation that is no contradiction.
_KNOWN, _CONSISTENT = 10.0, 100.0


class Channel(NamedTuple):
    row: Array  # h, over the state and any correlated errors
    value: float
    noise: float  # r
    rounding: float  # of the value
    is_exact: bool  # alone, or together with other channels


@apart
def allow_for_round_off(belief: Belief, outlying: float) -> None:
    """That of the next operation, which moves the mean by this many standard deviations."""
    spreads = spreads_of(belief.root, belief.used[0], len(belief.round_off))
    for j in range(spreads.size):
        error = ROUND_OFF * abs(belief.mean[j]) + belief.precision * spreads[j] * outlying
        belief.round_off[j, j] = abs(belief.round_off[j, j]) + error**2


@apart
def _images(matrix: Array, row: Array) -> Array:
    images = np.empty(len(matrix))
    for i in range(images.size):
        images[i] = dot(row, matrix[i])
    return images


@apart
def _unknown_images(belief: Belief, row: Array) -> Array:
    images = np.empty(len(belief.unknown))
    for i in range(images.size):
        images[i] = directions.cleared_dot(belief.unknown[i], row)
    return images


@apart
def _round_off_in(belief: Belief, channel: Channel) -> float:
    """The variance that round-off alone gives the innovation."""
    return abs(dot(channel.row, _images(belief.round_off, channel.row))) + channel.rounding**2


@apart
def innovation_of(belief: Belief, channel: Channel) -> tuple[float, float]:
    """The innovation and its variance, which is infinite if unknown and exactly 0 if known."""
    innovation = channel.value - dot(channel.row, belief.mean)
    images = _images(belief.root[: belief.used[0]], channel.row)
    variance = dot(images, images) + channel.noise
    if not math.isfinite(variance):
        return innovation, math.nan
    for image in _unknown_images(belief, channel.row):
        if image != 0:
            return innovation, math.inf
    if channel.is_exact:
        round_off = _round_off_in(belief, channel)
        if variance <= _KNOWN**2 * round_off:
            return (0.0 if innovation**2 <= _CONSISTENT**2 * round_off else innovation), 0.0
    return innovation, variance


@apart
def update(belief: Belief, channel: Channel, gain: Array) -> float:
    """Condition on the channel, and return its log-likelihood: -∞ for a contradiction.

    `gain` is filled in. A channel that determines an unknown direction counts with the variance
    |Wᵀ D h|² and no innovation, as in Durbin and Koopman (2012, section 7.2.2).
    """
    innovation, variance = innovation_of(belief, channel)
    gain.fill(0.0)
    if variance == 0:
        if innovation != 0:
            return -math.inf
        _clear_round_off(belief, channel)
        return 0.0
    if variance == math.inf:
        images = _unknown_images(belief, channel.row)
        log_likelihood = log_density(0.0, 1.0) - directions.determine(
            belief.unknown, belief.weights, belief.log_scales, belief.size, images, gain
        )
    else:
        for i, image in enumerate(_images(belief.root[: belief.used[0]], channel.row)):
            add_scaled(gain, image / variance, belief.root[i])
        log_likelihood = log_density(innovation, variance)
    if channel.noise == 0:  # so that a component that is observed exactly has no variance at all
        whole = dot(channel.row, gain)
        for j in range(gain.size):
            gain[j] /= whole
    allow_for_round_off(belief, 1 + abs(innovation) / math.sqrt(variance))
    _apply(belief, channel, gain)
    if channel.noise == 0:  # a second pass changes only what round-off left of the first
        _apply(belief, channel, gain)
    else:
        add_scaled(new_row(belief), math.sqrt(channel.noise), gain)
    _pass_round_off(belief, channel, gain, belief.precision * abs(innovation))
    return float(log_likelihood)


@apart
def _clear_round_off(belief: Belief, channel: Channel) -> None:
    """The Kalman update of the round-off, by a value that is rounded itself."""
    variance = _round_off_in(belief, channel)
    if variance > 0:
        gain = np.zeros(belief.mean.size)
        add_scaled(gain[: channel.row.size], 1 / variance, _images(belief.round_off, channel.row))
        _apply(belief, channel, gain)
        _pass_round_off(belief, channel, gain, 0.0)
        allow_for_round_off(belief, 1.0)


@apart
def _apply(belief: Belief, channel: Channel, gain: Array) -> None:
    add_scaled(belief.mean, channel.value - dot(channel.row, belief.mean), gain)
    for i in range(belief.used[0]):
        add_scaled(belief.root[i], -dot(channel.row, belief.root[i]), gain)


@apart
def _pass_round_off(belief: Belief, channel: Channel, gain: Array, misfit: float) -> None:
    """C ← (I - k hᵀ) C (I - k hᵀ)ᵀ, plus the error of the value and a `misfit` of the operator."""
    round_off, size = belief.round_off, channel.row.size
    kept = np.empty(size)
    for j in range(size):
        kept[j] = 1e-14 * round_off[j, j]  # more than this subtraction can get wrong
    cross = _images(round_off, channel.row)
    for i in range(size):
        add_scaled(round_off[i], -gain[i], cross)
        add_scaled(round_off[i], -dot(channel.row, round_off[i]), gain)
    for j in range(size):
        added = (gain[j] * (channel.rounding + misfit)) ** 2
        round_off[j, j] = abs(round_off[j, j]) + kept[j] + added
