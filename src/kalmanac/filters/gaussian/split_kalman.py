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
from kalmanac.filters.base import Filter, Problem
from kalmanac.filters.numpy_cycle import Belief, Present, Row, run_cycles
from kalmanac.models.base import Capability, Model
from kalmanac.models.capabilities.moments import LinearDynamics, transition_between
from kalmanac.numerics.joseph import joseph_covariance
from kalmanac.numerics.stability import RANK_TOLERANCE, first_full_rank, invariant_subspace
from kalmanac.observations.network import Network


@dataclass
class Part:
    """A Gaussian for the coordinates of the state in one invariant subspace."""

    basis: Array  # (component, mode)
    reader: Array  # (mode, component): a state's coordinates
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
    needs: ClassVar[tuple[type[Capability], ...]] = (LinearDynamics,)

    @abstractmethod
    def analyse(self, stable: Part, unstable: Part, operator: Array, values: Array) -> None:
        """Correct the two parts by observations of unit noise."""

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 4e-4

    def run(self, problem: Problem[LinearDynamics]) -> Record:
        return run_cycles(problem, _TwoParts(self, problem)).to_record()


class _TwoParts(Belief):
    def __init__(self, method: SplitEstimator, problem: Problem[LinearDynamics]) -> None:
        self.method, self.model, self.parts = method, problem.model, _split(problem)
        self.operator = problem.observations.network.matrix(self.model.dimension)

    def forecast(self, cycle: int, start: float, end: float) -> None:
        transition = transition_between(self.model, start, end)
        for part in self.parts:
            part.forecast(*transition)

    def moments(self) -> tuple[Array, Array]:
        mean, covariance = self._seen_by(np.eye(self.model.dimension))
        return mean, np.diag(covariance)

    def predict(self, row: Row) -> tuple[Array, Array]:
        return self._seen_by(self.operator)

    def analyse(self, cycle: int, present: Present) -> float:
        log_likelihood = present.gaussian_log_likelihood()
        whiten = np.linalg.inv(np.linalg.cholesky(present.noise))
        operator = self.operator[present.seen]
        self.method.analyse(*self.parts, whiten @ operator, whiten @ present.values)
        return log_likelihood

    def _seen_by(self, operator: Array) -> tuple[Array, Array]:
        stable, unstable = (part.observed(operator) for part in self.parts)
        return stable[0] + unstable[0], stable[1] + unstable[1]


class UnstableKalman(SplitEstimator):
    """The first estimator (eq. 12): only the unstable modes are corrected."""

    name: ClassVar[str] = "unstable_kalman"

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if first_full_rank(_one_step(model), network.matrix(model.dimension)) is None:
            raise InputError(f"{self.name} needs observations that see every unstable mode")

    def analyse(self, stable: Part, unstable: Part, operator: Array, values: Array) -> None:
        unstable.update(operator, values, stable)


class SplitKalman(SplitEstimator):
    """The second estimator (eqs. 16, 17).

    Combinations of channels that are blind to the stable modes correct the unstable ones. The
    remaining combinations then correct the stable modes.
    """

    name: ClassVar[str] = "split_kalman"

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        matrix, operator = _one_step(model), network.matrix(model.dimension)
        stable = invariant_subspace(matrix, unstable=False)
        blind, _ = _combinations(operator, stable)
        if len(blind) == 0 or first_full_rank(matrix, blind @ operator) is None:
            raise InputError(
                f"{self.name} needs combinations of channels that are blind to all "
                f"{stable.shape[1]} stable modes yet see every unstable one, and these "
                f"{network.channels} have none"
            )

    def analyse(self, stable: Part, unstable: Part, operator: Array, values: Array) -> None:
        blind, rest = _combinations(operator, stable.basis)
        unstable.update(blind @ operator, blind @ values, None)
        stable.update(rest @ operator, rest @ values, unstable)


def _one_step(model: Model) -> Array:
    """A transition matrix; those over other intervals have the same invariant subspaces."""
    assert isinstance(model, LinearDynamics)
    return transition_between(model, 0, model.duration_of(steps=1))[0]


def _split(problem: Problem[LinearDynamics]) -> tuple[Part, Part]:
    matrix, size = _one_step(problem.model), problem.model.dimension
    bases = [invariant_subspace(matrix, unstable) for unstable in (False, True)]
    readers = np.split(np.linalg.inv(np.hstack(bases)), [bases[0].shape[1]])
    mean, covariance = problem.prior.mean_vector(size), problem.prior.covariance_matrix(size)
    stable, unstable = (
        Part(basis, reader, reader @ mean, reader @ covariance @ reader.T)
        for basis, reader in zip(bases, readers, strict=True)
    )
    return stable, unstable


def _combinations(operator: Array, basis: Array) -> tuple[Array, Array]:
    """Orthonormal combinations of channels: those blind to a subspace, and the others."""
    left, values, _ = np.linalg.svd(operator @ basis)
    rank = int(np.sum(values > RANK_TOLERANCE * np.linalg.norm(operator)))
    return left.T[rank:], left.T[:rank]
