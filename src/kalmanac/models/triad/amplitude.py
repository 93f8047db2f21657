"""Estimates of the fast mode's amplitude |u2|."""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.models.base import Quantity


def amplitude(states: Array) -> Array:
    return np.asarray(np.sqrt(states[:, 1] ** 2 + states[:, 2] ** 2))


def rice_mean(means: Array, variances: Array) -> Array:
    """The mean of |u2| if u2 is a circular Gaussian (Rice's distribution).

    Unlike the modulus of the mean, it does not shrink when the phase is uncertain.
    """
    from scipy.special import i0e, i1e  # slow to import

    modulus, variance = amplitude(means), variances[:, 1] + variances[:, 2]
    with np.errstate(all="ignore"):
        ratio = modulus**2 / variance
        bessel = (1 + ratio) * i0e(ratio / 2) + ratio * i1e(ratio / 2)
        return np.where(variance > 0, np.sqrt(np.pi * variance) / 2 * bessel, modulus)


AMPLITUDES = {
    "amplitude": Quantity(amplitude, lambda means, variances: amplitude(means)),
    "rice_amplitude": Quantity(amplitude, rice_mean),
}
