"""MQG's damping and forcing, which hold a covariance at the model's own climate.

After Sapsis and Majda (2013), whose text we did not have: this is a reconstruction.
"""

import io
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock

from kalmanac.compiler.code_cache import cache_folder
from kalmanac.core.files import write_whole
from kalmanac.core.fingerprint import digest, fingerprint
from kalmanac.core.plugins import code_of
from kalmanac.core.records import Array
from kalmanac.models.capabilities.quadratic import Quadratic, QuadraticForm
from kalmanac.models.paths import long_run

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


@lru_cache(maxsize=8)
def climate(model: Quadratic) -> tuple[Array, Array]:
    """The mean and covariance of a long run, kept on disk so that a sweep's jobs share one."""
    code = code_of(type(model))
    folder = code and cache_folder(
        digest([code, fingerprint([Path(__file__).resolve()]), model.model_dump(mode="json")])
    )
    if not folder:
        return _sample_climate(model)
    file = folder / "climate.npy"
    with FileLock(folder / "lock"):
        if not file.exists():
            np.save(content := io.BytesIO(), np.vstack(_sample_climate(model)))
            write_whole(file, content.getvalue())
    stacked = np.load(file)
    return stacked[0], stacked[1:]


def _sample_climate(model: Quadratic) -> tuple[Array, Array]:
    states = long_run(model, model.step * np.ceil(_SPACING / model.step), _SAMPLES)
    return model.symmetrised(states.mean(axis=0), np.atleast_2d(np.cov(states.T)))
