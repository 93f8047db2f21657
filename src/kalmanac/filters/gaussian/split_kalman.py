"""Grote and Majda's (2006) two estimators, which filter stable and unstable modes apart.

They exist to prove that stable filtering is possible, and are not optimal: each part treats the
other's error as white observation noise. Their cycles are small dense solves, left to LAPACK.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import Filter, Problem, carry
from kalmanac.filters.numpy_cycle import Belief, Present, Row, run_cycles
from kalmanac.models.base import Capability, Model
from kalmanac.models.capabilities.moments import LinearDynamics, transition_between
from kalmanac.numerics.balancing import balancing_scales, rescaled
from kalmanac.numerics.joseph import joseph_covariance
from kalmanac.numerics.stability import RANK_TOLERANCE, first_full_rank, invariant_subspace
from kalmanac.observations.network import Network


@dataclass
class Part:
    """A Gaussian for the coordinates of the state in one invariant subspace."""

    basis: Array  # (component, mode)
    reader: Array  # (mode, component): a state's coordinates
    scales: Array  # the components' units in which the basis is orthonormal
    mean: Array
    covariance: Array

    def forecast(self, matrix: Array, offset: Array, noise: Array) -> None:
        own = self.reader @ matrix @ self.basis
        self.mean = own @ self.mean + self.reader @ offset
        self.covariance = own @ self.covariance @ own.T + self.reader @ noise @ self.reader.T

    def update(self, operator: Array, values: Array, other: "Part | None") -> None:
        """By observations of unit noise, to which the other part contributes its mean and error."""
        own, noise = operator @ self.basis, np.eye(len(values))
        if other:
            expected, spread = other.observed(operator)
            values, noise = values - expected, noise + spread
        cross = own @ self.covariance
        gain = np.linalg.solve(cross @ own.T + noise, cross).T.astype(float)
        self.mean = self.mean + gain @ (values - own @ self.mean)
        self.covariance = joseph_covariance(self.covariance, gain, own, noise)

    def observed(self, operator: Array) -> tuple[Array, Array]:
        own = operator @ self.basis
        return own @ self.mean, own @ self.covariance @ own.T


class SplitEstimator(Filter[LinearDynamics]):
    """The base of the estimators that keep a linear model's stable and unstable modes apart."""

    needs: ClassVar[tuple[type[Capability], ...]] = (LinearDynamics,)
    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    resumes: ClassVar[bool] = True

    @abstractmethod
    def analyse(self, stable: Part, unstable: Part, operator: Array, values: Array) -> None:
        """Correct the two parts by observations of unit noise."""

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if network.operator_varies:
            raise InputError(f"{self.name} needs the same operator in every row")

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 4e-4

    def run(self, problem: Problem[LinearDynamics]) -> Record:
        belief = _TwoParts(self, problem)
        record = run_cycles(problem, belief).to_record()
        mean, covariance = belief.seen_by(np.eye(problem.model.dimension))
        return record | carry(
            mean=(("component",), mean), covariance=(("component", "other_component"), covariance)
        )


class _TwoParts(Belief):
    def __init__(self, method: SplitEstimator, problem: Problem[LinearDynamics]) -> None:
        self.method, self.model = method, problem.model
        self.operator = problem.observations.network.matrix(self.model.dimension)
        self.parts = _split(problem)

    def forecast(self, cycle: int, start: float, end: float) -> None:
        transition = transition_between(self.model, start, end)
        for part in self.parts:
            part.forecast(*transition)

    def moments(self) -> tuple[Array, Array]:
        mean, covariance = self.seen_by(np.eye(self.model.dimension))
        return mean, np.diag(covariance)

    def predict(self, row: Row) -> tuple[Array, Array]:
        return self.seen_by(self.operator)

    def analyse(self, cycle: int, present: Present) -> float:
        log_likelihood = present.gaussian_log_likelihood()
        whiten = np.linalg.inv(np.linalg.cholesky(present.noise))
        operator = self.operator[present.seen]
        self.method.analyse(*self.parts, whiten @ operator, whiten @ present.values)
        return log_likelihood

    def seen_by(self, operator: Array) -> tuple[Array, Array]:
        stable, unstable = (part.observed(operator) for part in self.parts)
        return stable[0] + unstable[0], stable[1] + unstable[1]


class UnstableKalman(SplitEstimator):
    """The first estimator of Grote and Majda (2006), which corrects only the unstable modes.

    It shows that a linear model with growing modes can be filtered stably. It is not optimal: for
    accuracy, use `Kalman`.

    Notes
    -----
    The state is the sum of an unstable part u and a stable part s, which are forecast apart. The
    stable part is never corrected, and its error counts as observation noise (their eq. 12)::

        K = P_u Hᵀ (H P_u Hᵀ + H P_s Hᵀ + R)⁻¹
        m_u ← m_u + K (y - H m_u - H m_s)

    The observations must see every unstable mode, which `linear.rank_index` tests.

    Examples
    --------
    >>> model = ka.models.Linear(transition=[[1.1, 0], [0, 0.5]], noise_covariance=np.eye(2))
    >>> seen = ka.observe(ka.simulate(model, interval=1, cycles=20), variance=1)
    >>> prior = ka.Prior(mean=0, variance=1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.UnstableKalman(), seen, prior=prior)
    >>> np.allclose(estimate["analysis_mean"][:, 1], 0)  # the stable mode stays at its forecast
    True
    """

    name: ClassVar[str] = "unstable_kalman"

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        matrix, operator, _ = _balanced(model, network)
        if first_full_rank(matrix, operator) is None:
            raise InputError(f"{self.name} needs observations that see every unstable mode")

    def analyse(self, stable: Part, unstable: Part, operator: Array, values: Array) -> None:
        unstable.update(operator, values, stable)


class SplitKalman(SplitEstimator):
    """The second estimator of Grote and Majda (2006), which corrects unstable modes first.

    It needs enough channels that some combinations of them are blind to all stable modes. It shows
    that stable filtering is possible, and is not optimal: for accuracy, use `Kalman`.

    Notes
    -----
    The state is the sum of an unstable part u and a stable part s, which are forecast apart. With
    the noise scaled to 1, let the orthonormal rows of B combine the channels so that B H s = 0, and
    let those of C complete them. Two Kalman updates follow (their eqs. 16 and 17)::

        of u, by B y = B H u + noise of covariance I
        of s, by C (y - H m_u) = C H s + noise of covariance I + C H P_u Hᵀ Cᵀ

    Examples
    --------
    >>> model = ka.models.Linear(transition=[[1.1, 0], [0, 0.5]], noise_covariance=np.eye(2))
    >>> seen = ka.observe(ka.simulate(model, interval=1, cycles=20), variance=1)
    >>> prior = ka.Prior(mean=0, variance=1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.SplitKalman(), seen, prior=prior)
    >>> estimate["analysis_variance"][-1].values.round(2).tolist()  # the growing mode's is bounded
    [0.64, 0.53]
    """

    name: ClassVar[str] = "split_kalman"

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        matrix, operator, _ = _balanced(model, network)
        stable = invariant_subspace(matrix, unstable=False)
        blind, _ = _combinations(operator, stable)
        if len(blind) == 0 or first_full_rank(matrix, blind @ operator) is None:
            raise InputError(
                f"{self.name} needs combinations of channels that are blind to all "
                f"{stable.shape[1]} stable modes yet see every unstable one, and these "
                f"{network.channels} have none"
            )

    def analyse(self, stable: Part, unstable: Part, operator: Array, values: Array) -> None:
        blind, rest = _combinations(operator * stable.scales, stable.basis / stable.scales[:, None])
        unstable.update(blind @ operator, blind @ values, None)
        stable.update(rest @ operator, rest @ values, unstable)


def _balanced(model: Model, network: Network) -> tuple[Array, Array, Array]:
    """A transition matrix and the operator of unit noise, in balanced units; and those units.

    The transitions over other intervals have the same invariant subspaces.
    """
    assert isinstance(model, LinearDynamics)
    matrix, _, noise = transition_between(model.without_control(), 0, model.short_interval())
    variances = network.variances()
    if network.row_variances is not None:
        variances = np.nan_to_num(np.fmin.reduce(network.row_variances), nan=1.0)
    operator = network.matrix(model.dimension) / np.sqrt(variances)[:, None]
    scales = balancing_scales(matrix, noise, operator)
    return rescaled(matrix, scales), operator * scales, scales


def _split(problem: Problem[LinearDynamics]) -> tuple[Part, Part]:
    matrix, _, scales = _balanced(problem.model, problem.observations.network)
    bases = [invariant_subspace(matrix, unstable) for unstable in (False, True)]
    readers = np.split(np.linalg.inv(np.hstack(bases)) / scales, [bases[0].shape[1]])
    if problem.carried:
        mean, covariance = problem.carried["mean"], problem.carried["covariance"]
    else:
        mean = problem.prior.mean_vector(scales.size)
        covariance = problem.prior.covariance_matrix(scales.size)
    stable, unstable = (
        Part(scales[:, None] * basis, reader, scales, reader @ mean, reader @ covariance @ reader.T)
        for basis, reader in zip(bases, readers, strict=True)
    )
    return stable, unstable


def _combinations(operator: Array, basis: Array) -> tuple[Array, Array]:
    """Orthonormal combinations of channels: those blind to a subspace, and the others."""
    left, values, _ = np.linalg.svd(operator @ basis)
    rank = int(np.sum(values > RANK_TOLERANCE * np.linalg.norm(operator)))
    return left.T[rank:], left.T[:rank]
