"""The error at which a Kalman filter settles when its model may be wrong."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth, solve_discrete_are, solve_discrete_lyapunov

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.square_root import run_square_root
from kalmanac.filters.prior import Prior
from kalmanac.models.capabilities.moments import LinearDynamics, transition_between
from kalmanac.numerics.balancing import balancing_scales, rescaled
from kalmanac.numerics.stability import UNSTABLE, rank_index_in_any_units
from kalmanac.observations.network import Network, Observations

_MOST_CYCLES = 2000
_OR_ROUND_OFF = ", or the problem is too ill-conditioned for double precision"


class NoSteadyStateError(InputError):
    """The error of a filter does not settle, so `asymptotic_error` has none to give.

    It is an `InputError`, whose message says why.

    Examples
    --------
    >>> growing = ka.models.Linear(transition=[[2, 0], [0, 0.5]], noise_covariance=np.eye(2))
    >>> try:
    ...     ka.linear.asymptotic_error(growing, growing, interval=1, components=[1], variance=1)
    ... except ka.linear.NoSteadyStateError:
    ...     print("The growing component is never observed.")
    The growing component is never observed.
    """


class SteadyState(NamedTuple):
    gain: Array
    believed_covariance: Array
    bias: Array
    error_covariance: Array
    truth_mean_square: float  # per component; infinite if the truth is not stationary

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(np.diag(self.error_covariance) + self.bias**2)))

    @property
    def relative_error(self) -> float:
        bounded = 0 < self.truth_mean_square < np.inf
        return self.rmse / float(np.sqrt(self.truth_mean_square)) if bounded else np.nan


def steady_state(
    true: LinearDynamics, believed: LinearDynamics, network: Network, interval: float
) -> SteadyState:
    """With gain K and J = I - K H, the analysis error e and the truth x obey

        e' = J F̃ e + J (F̃ - F) x + J (b̃ - b) - J w + K v,      x' = F x + b + w,

    where a tilde marks the filter's model. Their joint covariance solves a Lyapunov equation.
    """
    if network.has_exact_channels:
        raise InputError("must be above 0 in every channel and combination of them", "variance")
    size, operator = true.dimension, network.matrix(true.dimension)
    matrix, _, noise = transition_between(true, 0, interval)
    scales = balancing_scales(matrix, noise, operator / np.sqrt(network.variances())[:, None])

    def balanced(model: LinearDynamics, start: float) -> tuple[Array, Array, Array]:
        matrix, offset, noise = transition_between(model, start, start + interval)
        return rescaled(matrix, scales), offset / scales, noise / np.outer(scales, scales)

    matrix, offset, noise = balanced(true, 0)
    wrong_matrix, wrong_offset, _ = balanced(believed, 0)
    given_gain, believed_covariance = _steady_gain(believed, network, interval)
    gain, operator = given_gain / scales[:, None], operator * scales
    kept = np.eye(size) - gain @ operator
    feedback = kept @ wrong_matrix
    if _radius(feedback) >= UNSTABLE:
        raise NoSteadyStateError(
            "the filter does not damp its own error: it expects no noise in some undamped mode"
            + _OR_ROUND_OFF
        )

    # Only the part of the truth that the wrong model acts on has to be stationary.
    felt = _felt_part(matrix, wrong_matrix - matrix)
    if _radius(felt @ matrix @ felt.T) >= UNSTABLE:
        raise NoSteadyStateError("the truth grows in a mode that the filter's model gets wrong")
    inputs = np.append(wrong_offset - offset, felt @ offset)
    later_offset, later_wrong = (balanced(model, interval)[1] for model in (true, believed))
    later = np.append(later_wrong - later_offset, felt @ later_offset)
    round_off = 1e-9 * np.abs([offset, wrong_offset, later_offset, later_wrong]).max()
    if not np.allclose(inputs, later, atol=round_off):
        raise NoSteadyStateError("the model's forcing changes with time, and so does the error")

    coupling = kept @ (wrong_matrix - matrix) @ felt.T
    joint = np.block([[feedback, coupling], [np.zeros((len(felt), size)), felt @ matrix @ felt.T]])
    shocks = np.vstack([-kept, felt])
    forcing = shocks @ noise @ shocks.T
    forcing[:size, :size] += gain @ network.covariance() @ gain.T
    inputs[:size] = kept @ inputs[:size]
    bias = np.linalg.solve(np.eye(len(joint)) - joint, inputs)[:size]
    covariance = _stationary_covariance(joint, forcing)[:size, :size]
    if not (np.diag(covariance) >= -1e-9 * np.abs(covariance).max()).all():
        raise NoSteadyStateError("the problem is too ill-conditioned for double precision")
    return SteadyState(
        given_gain,
        believed_covariance,
        bias * scales,
        covariance * np.outer(scales, scales),
        _mean_square(matrix, offset, noise, scales),
    )


def _steady_gain(model: LinearDynamics, network: Network, interval: float) -> tuple[Array, Array]:
    """The Riccati equation's solution, polished by the square-root filter's own recursion.

    Direct solvers lose the small eigenvalues of an ill-conditioned covariance.
    """
    matrix, _, noise = transition_between(model, 0, interval)
    operator, size = network.matrix(model.dimension), model.dimension
    if rank_index_in_any_units(matrix, noise, operator) is None:
        raise NoSteadyStateError("the observations miss an unstable mode of the filter's model")
    try:
        covariance = solve_discrete_are(matrix.T, operator.T, noise, network.covariance())
        prior = Prior(mean=0, covariance=(covariance + covariance.T) / 2)
    except (np.linalg.LinAlgError, ValueError):
        prior = Prior(mean=0, variance=1)
    cycles = 4
    while cycles < _MOST_CYCLES:
        blank = Observations(
            interval * np.arange(cycles, dtype=float), np.zeros((cycles, network.channels)), network
        )
        problem = Problem(model, blank, prior, 0.0, np.random.default_rng(0))
        series, forecasts, analyses, _ = run_square_root(problem, 1.0, keep_factors=True)
        variances = series.analysis_variance
        if np.allclose(variances[cycles // 2], variances[-1], rtol=1e-6, atol=0):
            # K = P Hᵀ S⁻¹, from the triangle of [[√R, 0], [U Hᵀ, U]] without forming P.
            channels, root = network.channels, np.linalg.cholesky(network.covariance()).T
            array = np.block(
                [[root, np.zeros((channels, size))], [forecasts[-1] @ operator.T, forecasts[-1]]]
            )
            top = np.asarray(np.linalg.qr(array, mode="r"))[:channels]
            gain = np.linalg.solve(top[:, :channels], top[:, channels:]).T
            return gain, analyses[-1].T @ analyses[-1]
        cycles *= 4
    raise NoSteadyStateError(
        f"the filter's covariance has not settled after {cycles // 4} cycles{_OR_ROUND_OFF}"
    )


def _felt_part(matrix: Array, model_error: Array) -> Array:
    """Orthonormal rows spanning the combinations of the truth that ever reach the error."""
    rows = np.zeros((0, len(matrix)))
    if np.abs(model_error).max() > 1e-13 * np.abs(matrix).max():
        wider = orth(model_error.T).T
        while len(wider) > len(rows):
            rows, wider = wider, orth(np.vstack([wider, wider @ matrix]).T).T
    return rows


def _stationary_covariance(matrix: Array, forcing: Array) -> Array:
    covariance = solve_discrete_lyapunov(matrix, forcing, method="bilinear")
    return np.asarray((covariance + covariance.T) / 2)


def _mean_square(matrix: Array, offset: Array, noise: Array, scales: Array) -> float:
    if _radius(matrix) >= UNSTABLE:
        return np.inf
    mean = np.linalg.solve(np.eye(len(matrix)) - matrix, offset)
    return float(np.mean(scales**2 * (mean**2 + np.diag(_stationary_covariance(matrix, noise)))))


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))
