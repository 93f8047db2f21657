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
    """The factors by which a linear model multiplies its modes over an interval.

    A mode grows if its factor has a modulus above 1.

    Parameters
    ----------
    model : Model
        One that is linear.
    interval : float
        The model time from one observation to the next.

    Returns
    -------
    array of complex
        The eigenvalues of the transition matrix, the largest in modulus first.

    Examples
    --------
    >>> model = ka.models.Linear(transition=[[0.5, 1], [0, 2]], noise_covariance=np.eye(2))
    >>> ka.linear.amplification_factors(model, interval=2).real.round(6).tolist()
    [4.0, 0.25]
    """
    factors = np.linalg.eigvals(_matrix(model, interval)).astype(np.complex128)
    return factors[np.argsort(-np.abs(factors), kind="stable")]


def unstable_subspace(model: LinearDynamics, *, interval: float) -> Array:
    """The directions in which a linear model does not decay.

    These are the modes whose amplification factor has a modulus of 1 or more. A filter is stable
    only if the observations see them.

    Parameters
    ----------
    model : Model
        One that is linear.
    interval : float
        The model time from one observation to the next.

    Returns
    -------
    array (component, mode)
        An orthonormal basis of those modes.

    Examples
    --------
    >>> scheme = ka.models.ConvectionDiffusion(scheme="euler")
    >>> ka.linear.unstable_subspace(scheme, interval=1).shape  # wavenumbers 15 to 20, in two parts
    (40, 12)
    """
    matrix, _, noise = _transition(model, interval)
    scales = balancing_scales(matrix, noise, np.zeros((1, model.dimension)))
    basis = invariant_subspace(rescaled(matrix, scales), unstable=True)
    return basis if (scales == 1).all() else np.asarray(np.linalg.qr(scales[:, None] * basis).Q)


def rank_index(model: LinearDynamics, *, interval: float, **network: Any) -> int | None:
    """Test whether a network sees all the unstable modes of a linear model.

    Passing the test makes a stable filter possible. It does not make one accurate.

    Parameters
    ----------
    model : Model
        One that is linear.
    interval : float
        The model time from one observation to the next.
    **network
        What is observed, in the keywords of `observe`, such as `components` or `sites`.

    Returns
    -------
    int or None
        The least p for which p + 1 successive observations determine the unstable modes. None
        means that no number does, so that no filter is stable.

    Notes
    -----
    With the transition A, the operator H and a basis U of the unstable modes, p is the least for
    which these rows have full column rank (Grote and Majda 2006, Theorem 1)::

        H U,  H A U,  ...,  H A^p U

    Examples
    --------
    Two positions give a velocity, but no number of velocities gives a position.

    >>> moving = ka.models.Linear(transition=[[1, 1], [0, 1]], noise_covariance=np.eye(2))
    >>> ka.linear.rank_index(moving, interval=1, components=[0])
    1
    >>> print(ka.linear.rank_index(moving, interval=1, components=[1]))
    None
    """
    matrix, _, noise = _transition(model, interval)
    any_noise = {} if {"covariance", "standard_deviation"} & set(network) else {"variance": 1}
    operator = _network(model, any_noise | network).matrix(model.dimension)
    return rank_index_in_any_units(matrix, noise, operator)


def asymptotic_error(
    model: LinearDynamics, filter_model: LinearDynamics, *, interval: float, **network: Any
) -> xr.Dataset:
    """The long-run error of a Kalman filter whose model may be wrong, without simulating it.

    Parameters
    ----------
    model : Model
        The true model, which must be linear.
    filter_model : Model
        The linear model that the filter believes.
    interval : float
        The model time from one observation to the next.
    **network
        What is observed and with what noise, in the keywords of `observe`.

    Returns
    -------
    xarray.Dataset
        `rmse` is what `score` would measure, model error included, and `spread` what the filter
        believes. `relative_error` is `rmse` over the truth's RMS, and NaN if that is unbounded.
        There are also `bias`, `error_covariance`, `analysis_covariance` and `gain`.

    Raises
    ------
    NoSteadyStateError
        With the reason, where the error does not settle.

    Notes
    -----
    The truth is x ← A x + b + w, and is observed as H x + v. The filter believes in A' and b', and
    its gain settles at K. The analysis error e then obeys::

        e ← (I - K H) (A' e + (A' - A) x + b' - b - w) + K v

    The joint covariance of e and x solves a Lyapunov equation.

    Examples
    --------
    >>> true = ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]])
    >>> too_sure = ka.models.Linear(transition=[[0.9]], noise_covariance=[[0.01]])
    >>> error = ka.linear.asymptotic_error(true, too_sure, interval=1, variance=1)
    >>> round(error["rmse"].item(), 2), round(error["spread"].item(), 2)
    (1.89, 0.21)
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
