"""MQG's damping and forcing, which hold a covariance at the model's own climate.

After Sapsis and Majda (2013), whose text we did not have: this is a reconstruction.
"""

import math
from typing import NamedTuple

import numpy as np

from kalmanac.core.records import Array
from kalmanac.models.capabilities.quadratic import Quadratic, QuadraticForm
from kalmanac.models.climate import climate_moments

_SAMPLES, _SPACING = 20_000, 0.25


class Calibration(NamedTuple):
    damping: Array  # N∞
    forcing: Array  # Q⁺
    trace: float  # of the climate's covariance


def jacobian(form: QuadraticForm, state: Array) -> Array:
    matrix = form.linear.copy()
    i, j, k = form.terms[:, :3].T.astype(int)
    weight = form.terms[:, 3]
    np.add.at(matrix, (i, j), weight * state[k])
    np.add.at(matrix, (i, k), weight * state[j])
    return matrix


def calibrate(model: Quadratic, extra_damping: float) -> Calibration:
    """Split the climate's nonlinear flux of variance into what modes lose and what they gain.

    `extra_damping` adds that share of the largest gain to both; without it the climate is an
    unstable fixed point of the closure.
    """
    mean, covariance = climate(model)
    growth, identity = jacobian(model.quadratic_form(), mean) @ covariance, np.eye(mean.size)
    values, vectors = np.linalg.eigh(-(growth + growth.T) - model.step_covariance() / model.step)
    extra = extra_damping * max(values[-1], 0) * identity
    lost, gained = (
        (vectors * part) @ vectors.T for part in (values.clip(max=0), values.clip(min=0))
    )
    damping = (lost - extra) @ np.linalg.pinv(covariance, hermitian=True) / 2
    return Calibration(damping, gained + extra, float(np.trace(covariance)))


def climate(model: Quadratic) -> tuple[Array, Array]:
    interval = model.step * math.ceil(_SPACING / model.step)
    return model.symmetrised(*climate_moments(model, interval, _SAMPLES))
