"""The triad's statistics in the paper's complex form, exact and by Monte Carlo."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.records import Array, Record, Variable
from kalmanac.filters.prior import Prior
from kalmanac.models.capabilities.moments import moments_at
from kalmanac.models.paths import follow_ensemble
from kalmanac.models.slow_fast_triad import SlowFastTriad

MEMBERS = 10_000
# The papers do not state their initial data, only that they are Gaussian and correlated.
INITIAL = Prior(
    mean=[1, 1, 1], covariance=[[0.2, 0.05, 0.03], [0.05, 0.1, 0.02], [0.03, 0.02, 0.15]]
)


LABELS = {
    "slow_mean": r"$\langle u_1 \rangle$",
    "fast_mean": r"Re $\langle u_2 \rangle$",
    "slow_variance": "Var$(u_1)$",
    "fast_variance": "Var$(u_2)$",
    "cross_covariance": "Re Cov$(u_2, u_1)$",
    "pseudo_covariance": "Re Cov$(u_2, u_2^*)$",
}


def exact_moments(
    model: SlowFastTriad, times: Array, initial: Prior = INITIAL
) -> tuple[Array, Array]:
    """The means (time, 3) and covariances (time, 3, 3) that follow from a Gaussian at time 0."""
    start = initial.mean_vector(3), initial.covariance_matrix(3)
    return moments_at(model, *start, 0.0, np.asarray(times, dtype=float))


def real_parts(mean: Array, covariance: Array) -> dict[str, Array]:
    """The real parts of the statistics of u1 and u2 that the papers plot."""
    return {
        "slow_mean": mean[:, 0],
        "fast_mean": mean[:, 1],
        "slow_variance": covariance[:, 0, 0],
        "fast_variance": covariance[:, 1, 1] + covariance[:, 2, 2],
        "cross_covariance": covariance[:, 0, 1],
        "pseudo_covariance": covariance[:, 1, 1] - covariance[:, 2, 2],
        "correlator": covariance[:, 0, 1] + mean[:, 0] * mean[:, 1],
    }


def envelopes(mean: Array, covariance: Array) -> dict[str, Array]:
    """The moduli of those statistics that turn with the fast mode."""
    unequal = covariance[:, 1, 1] - covariance[:, 2, 2]
    return {
        "fast_mean": np.hypot(mean[:, 1], mean[:, 2]),
        "cross_covariance": np.hypot(covariance[:, 0, 1], covariance[:, 0, 2]),
        "pseudo_covariance": np.hypot(unequal, 2 * covariance[:, 1, 2]),
    }


def sampled_statistics(
    model: SlowFastTriad, times: Array, random: np.random.Generator
) -> dict[str, Array]:
    ensembles = follow_ensemble(model, INITIAL.sample(3, MEMBERS, random), times, random)
    rows = [_sample(ensemble) for ensemble in ensembles]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def exact_and_sampled(model: SlowFastTriad, times: Array, random: np.random.Generator) -> Record:
    """Along `step`: each statistic as `exact_`, `sampled_` and the latter's standard `error_`."""
    series = sampled_statistics(model, times, random)
    series |= {f"exact_{name}": x for name, x in real_parts(*exact_moments(model, times)).items()}
    return {name: Variable(("step",), x) for name, x in {"time": times, **series}.items()}


def _sample(ensemble: Array) -> dict[str, Any]:
    slow, real, imaginary = ensemble - ensemble.mean(axis=1, keepdims=True)
    standard = real / real.std()
    terms: dict[str, NDArray[Any]] = {
        "fast_mean": ensemble[1],
        "fast_variance": real**2 + imaginary**2,
        "cross_covariance": slow * real,
        "pseudo_covariance": real**2 - imaginary**2,
        "correlator": ensemble[0] * ensemble[1],
    }
    return {
        **{f"sampled_{name}": term.mean() for name, term in terms.items()},
        **{f"error_{name}": term.std() / np.sqrt(term.size) for name, term in terms.items()},
        "skewness": np.mean(standard**2 * standard),
        "excess_kurtosis": np.mean((standard**2) ** 2) - 3,
    }
