"""A linear model's unstable modes, whether a network sees them, and the long-run error."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.core.settings import Positive, Settings
from kalmanac.core.streams import DEFAULT_SEED, Streams
from kalmanac.linear.steady_state import steady_state
from kalmanac.models.capabilities.moments import LinearDynamics, transition_between
from kalmanac.numerics.balancing import balancing_scales, rescaled
from kalmanac.numerics.stability import invariant_subspace, rank_index_in_any_units
from kalmanac.observations.network import Network
from kalmanac.steps.observing import Observing


class _Interval(Settings):
    interval: Positive


def amplification_factors(model: LinearDynamics, *, interval: float) -> NDArray[np.complex128]:
    """The eigenvalues of the transition over an interval, the largest in modulus first."""
    factors = np.linalg.eigvals(_matrix(model, interval)).astype(np.complex128)
    return factors[np.argsort(-np.abs(factors), kind="stable")]


def unstable_subspace(model: LinearDynamics, *, interval: float) -> Array:
    """An orthonormal basis (component, mode) of the modes that do not decay."""
    matrix, _, noise = _transition(model, interval)
    scales = balancing_scales(matrix, noise, np.zeros((1, model.dimension)))
    basis = invariant_subspace(rescaled(matrix, scales), unstable=True)
    return basis if (scales == 1).all() else np.asarray(np.linalg.qr(scales[:, None] * basis).Q)


def rank_index(model: LinearDynamics, *, interval: float, **network: Any) -> int | None:
    """The rank test of Grote and Majda's (2006) Theorem 1.

    It is the least p for which p + 1 successive observations determine the unstable modes. None
    means that no number does, so that no filter is stable. Passing does not make a filter accurate.
    """
    matrix, _, noise = _transition(model, interval)
    any_noise = {} if {"covariance", "standard_deviation"} & set(network) else {"variance": 1}
    operator = _network(model, any_noise | network).matrix(model.dimension)
    return rank_index_in_any_units(matrix, noise, operator)


def asymptotic_error(
    model: LinearDynamics, filter_model: LinearDynamics, *, interval: float, **network: Any
) -> xr.Dataset:
    """The long-run error of a Kalman filter that believes `filter_model` while `model` is true.

    `rmse` is what `score` would measure, model error included, and `spread` what the filter
    believes. `relative_error` is `rmse` over the truth's RMS, and NaN if that is unbounded.
    Raises NoSteadyStateError, with the reason, where the error does not settle.
    """
    if _matrix(model, interval).shape != _matrix(filter_model, interval).shape:
        raise InputError("has another number of components than the true model", "filter_model")
    for name, each in (("model", model), ("filter_model", filter_model)):
        if each.without_control() != each:
            cause = "the error would depend on the inputs; leave it out, to have that for none"
            raise InputError(cause, name, "control")
    steady = steady_state(model, filter_model, _network(model, network), interval)
    square = ("component", "other_component")
    return xr.Dataset(
        {
            "rmse": steady.rmse,
            "relative_error": steady.relative_error,
            "spread": np.sqrt(np.diag(steady.believed_covariance).mean()),
            "bias": ("component", steady.bias),
            "error_covariance": (square, steady.error_covariance),
            "analysis_covariance": (square, steady.believed_covariance),
            "gain": (("component", "channel"), steady.gain),
        }
    )


def _matrix(model: LinearDynamics, interval: float) -> Array:
    return _transition(model, interval)[0]


def _transition(model: LinearDynamics, interval: float) -> tuple[Array, Array, Array]:
    try:
        model = model.without_control() if isinstance(model, LinearDynamics) else model
        return transition_between(model, 0, _Interval(interval=interval).interval)
    except InputError as error:
        raise InputError(error.cause, "interval" if error.key else "model") from None


def _network(model: LinearDynamics, settings: dict[str, Any]) -> Network:
    streams = Streams(settings.pop("seed", DEFAULT_SEED))
    return Observing(**settings).network(model, model.dimension, streams)
