"""The base for users' own filters."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from kalmanac.compiler.user_code import call_checked
from kalmanac.core.records import Array, Record
from kalmanac.core.settings import Count
from kalmanac.filters.base import Filter, Problem, Series
from kalmanac.models.base import Model
from kalmanac.models.paths import follow_ensemble
from kalmanac.numerics.densities import gaussian_log_density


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

    def run(self, problem: Problem[Model]) -> Record:
        observations, random, series = problem.observations, problem.random, Series.blank(problem)
        noise, degrees = observations.network.covariance(), max(self.members - 1, 1)
        first = problem.prior.sample(problem.model.dimension, self.members, random)
        if self.members == 1:
            first = problem.prior.mean_vector(problem.model.dimension)[:, None]
        ensembles = follow_ensemble(
            problem.model, first, np.append(problem.start, observations.time), random
        )
        next(ensembles)

        def record(ensemble: Array, means: Array, variances: Array) -> bool:
            means[:] = ensemble.mean(axis=1)
            variances[:] = ensemble.var(axis=1) * self.members / degrees
            return bool(np.isfinite(variances).all())

        with np.errstate(all="ignore"):
            for cycle, (ensemble, values) in enumerate(
                zip(ensembles, observations.value, strict=True)
            ):
                if not record(
                    ensemble, series.forecast_mean[cycle], series.forecast_variance[cycle]
                ):
                    break
                predicted, seen = observations.network.measure(ensemble.T).T, ~np.isnan(values)
                anomalies = predicted - predicted.mean(axis=1, keepdims=True)
                present = np.ix_(seen, seen)
                spread = anomalies @ anomalies.T / degrees + noise
                series.innovation[cycle] = innovation = values - predicted.mean(axis=1)
                series.innovation_variance[cycle] = np.diag(spread)
                try:
                    series.log_likelihood[cycle] = gaussian_log_density(
                        innovation[seen], spread[present]
                    )
                except np.linalg.LinAlgError:
                    break  # the spread has overflowed
                if seen.any():
                    given = ensemble.copy(), predicted[seen], values[seen], noise[present], random
                    ensemble[:] = call_checked(self.analyse, ensemble.shape, *given)
                if not record(
                    ensemble, series.analysis_mean[cycle], series.analysis_variance[cycle]
                ):
                    break
        return series.to_record()
