"""The base for users' own filters."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from kalmanac.compiler.callbacks import call_checked
from kalmanac.core.records import Array, Record
from kalmanac.core.settings import Count
from kalmanac.filters.base import Filter, Problem
from kalmanac.filters.numpy_cycle import Belief, Present, Row, run_cycles
from kalmanac.models.base import Model
from kalmanac.models.paths import follow_ensemble


class CustomFilter(Filter[Model]):
    """Write `analyse` in plain NumPy, and give the settings as annotated fields with defaults.

    Forecasts, gaps, records and divergence are handled for you. A method that carries one state,
    such as nudging, has `members: int = 1`.
    """

    takes_functions: ClassVar[bool] = True

    members: Count = 40

    @abstractmethod
    def analyse(
        self,
        ensemble: Array,
        predicted: Array,
        observed: Array,
        noise: Array,
        random: np.random.Generator,
    ) -> Any:
        """The ensemble (component, member) after one cycle's observations.

        `predicted` (channel, member) is what each member would have shown, `observed` the values
        and `noise` their covariance. Channels with a gap are left out.
        """

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 3e-4 + self.members * model.seconds_to_advance(interval)

    def working_numbers(self, dimension: int) -> int:
        return 6 * dimension * self.members

    def run(self, problem: Problem[Model]) -> Record:
        return run_cycles(problem, _Members(self, problem)).to_record()


class _Members(Belief):
    def __init__(self, method: CustomFilter, problem: Problem[Model]) -> None:
        self.method, self.random = method, problem.random
        self.measure = problem.observations.network.measuring()
        self.degrees = max(method.members - 1, 1)
        first = problem.prior.sample(problem.model.dimension, method.members, self.random)
        if method.members == 1:
            first = problem.prior.mean_vector(problem.model.dimension)[:, None]
        times = np.append(problem.start, problem.observations.time)
        self.path = follow_ensemble(problem.model, first, times, self.random)
        self.ensemble = next(self.path)

    def forecast(self, cycle: int, start: float, end: float) -> None:
        next(self.path)  # moves the ensemble in place

    def moments(self) -> tuple[Array, Array]:
        variances = self.ensemble.var(axis=1) * self.method.members / self.degrees
        return self.ensemble.mean(axis=1), variances

    def predict(self, row: Row) -> tuple[Array, Array]:
        self.predicted = self.measure(self.ensemble.T).T
        expected = self.predicted.mean(axis=1)
        anomalies = self.predicted - expected[:, None]
        return expected, anomalies @ anomalies.T / self.degrees

    def analyse(self, cycle: int, present: Present) -> float:
        log_likelihood = present.gaussian_log_likelihood()
        if present.values.size:
            given = self.predicted[present.seen], present.values, present.noise, self.random
            self.ensemble[:] = call_checked(
                self.method.analyse, self.ensemble.shape, self.ensemble.copy(), *given
            )
        return log_likelihood
