"""The cycle loop of the filters that forecast by a statistical closure.

A cycle is tenths of a millisecond of compiled forecast or more, so the analysis stays in NumPy.
"""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.closures.forecast import Statistics, power
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Index, NonNegative, Positive
from kalmanac.filters.base import Filter, Problem, Series
from kalmanac.filters.closure.update import Mixture
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.quadratic import Quadratic

Forecast = Callable[[Statistics, float, float, np.random.Generator], Statistics]
# A right filter's innovation is this surprising in fewer than one cycle in a thousand.
_FALSE_ALARMS = 8.6e-4


class Present(NamedTuple):
    """One cycle's observations, without the gaps."""

    operator: Array
    noise: Array
    values: Array


class Outcome(NamedTuple):
    statistics: Statistics
    forecast: tuple[Mixture, Array]  # the distribution that was analysed, and its particles
    log_likelihood: float
    diagnostics: dict[str, float]


class ClosureFilter(Filter[Quadratic]):
    """`extra_damping` stabilises MQG, and `inflation` multiplies the forecast covariance.

    `innovation_check` is our safeguard: an innovation far beyond its expected size adds the
    missing variance to the forecast. `forecast_samples` stores that many draws of each forecast.
    """

    needs: ClassVar[tuple[type[Capability], ...]] = (Quadratic,)
    diagnostics: ClassVar[tuple[str, ...]]

    extra_damping: NonNegative = 0.1
    inflation: Positive = 1.0
    innovation_check: bool = True
    forecast_samples: Index = 0

    @abstractmethod
    def begin(self, problem: Problem[Quadratic]) -> tuple[Statistics, Forecast]:
        """The prior's statistics, and the function that forecasts them."""

    @abstractmethod
    def analyse(
        self, forecast: Statistics, present: Present, random: np.random.Generator
    ) -> Outcome:
        """Raises LinAlgError where a covariance has collapsed."""

    def more_per_cycle(self, dimension: int) -> int:
        return len(self.diagnostics) + dimension * self.forecast_samples

    def run(self, problem: Problem[Quadratic]) -> Record:
        series, cycles = Series.blank(problem), problem.observations.time.size
        recorded = {name: np.full(cycles, np.nan) for name in self.diagnostics}
        samples = np.full((cycles, problem.model.dimension, self.forecast_samples), np.nan)
        # A collapse or an overflow ends the run, whose series then mark it as diverged.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            self._cycle(problem, series, recorded, samples)
        record = series.to_record() | {name: Variable(("time",), x) for name, x in recorded.items()}
        if self.forecast_samples:
            record["forecast_sample"] = Variable(("time", "component", "sample"), samples)
        return record

    def _cycle(
        self,
        problem: Problem[Quadratic],
        series: Series,
        recorded: dict[str, Array],
        samples: Array,
    ) -> None:
        observations, random, now = problem.observations, problem.random, problem.start
        operator = observations.network.matrix(problem.model.dimension)
        noise = observations.network.covariance()
        # Samples have a stream of their own, so that asking for them changes nothing else.
        sampling = random.spawn(1)[0]
        state, forecast = self.begin(problem)
        for cycle, (time, values) in enumerate(
            zip(observations.time, observations.value, strict=True)
        ):
            state = _finite(forecast(state, now, time, random))
            seen = ~np.isnan(values)
            present = Present(operator[seen], noise[np.ix_(seen, seen)], values[seen])
            if self.innovation_check and seen.any():
                state.covariance += _missing_variance(state, present) * np.eye(state.mean.size)
            if time > now:
                state.covariance *= self.inflation
                state.particles *= np.sqrt(self.inflation)
            now = time
            series.forecast_mean[cycle] = state.mean
            series.forecast_variance[cycle] = np.diag(state.covariance)
            series.innovation[cycle] = values - operator @ state.mean
            series.innovation_variance[cycle] = np.diag(
                operator @ state.covariance @ operator.T + noise
            )

            outcome = self.analyse(state, present, random)
            state = _finite(outcome.statistics)
            series.analysis_mean[cycle] = state.mean
            series.analysis_variance[cycle] = np.diag(state.covariance)
            series.log_likelihood[cycle] = outcome.log_likelihood
            for name, value in outcome.diagnostics.items():
                recorded[name][cycle] = value
            if self.forecast_samples:
                samples[cycle] = _draw(*outcome.forecast, self.forecast_samples, sampling)


def is_realizable(eigenvalues: NDArray[Any], scale: float) -> bool:
    """Whether a covariance has no negative eigenvalue beyond round-off."""
    return bool(eigenvalues.min(initial=0) >= -1e-10 * scale)


def _finite(state: Statistics) -> Statistics:
    if (
        not np.isfinite(state.mean.sum() + state.covariance.sum() + state.particles.sum())
        or np.trace(state.covariance) < 0
    ):
        raise np.linalg.LinAlgError("the statistics have overflowed")
    return state


def _missing_variance(state: Statistics, present: Present) -> float:
    from scipy.special import chdtri  # slow to import

    operator, innovation = present.operator, present.values - present.operator @ state.mean
    expected = operator @ state.covariance @ operator.T + present.noise
    if innovation @ np.linalg.solve(expected, innovation) <= chdtri(innovation.size, _FALSE_ALARMS):
        return 0.0
    return float(max(innovation @ innovation - np.trace(expected), 0) / np.sum(operator**2))


def _draw(mixture: Mixture, particles: Array, count: int, random: np.random.Generator) -> Array:
    chosen = particles[:, random.integers(particles.shape[1], size=count)]
    noise = power(mixture.covariance, 0.5) @ random.standard_normal((mixture.centre.size, count))
    return np.asarray(mixture.centre[:, None] + mixture.loadings @ chosen + noise)
