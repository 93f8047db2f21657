"""The cycle of the filters that forecast by a statistical closure.

A cycle is tenths of a millisecond of compiled forecast or more, so the analysis stays in NumPy.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.closures.forecast import Statistics, power
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Index, NonNegative, Positive
from kalmanac.filters.base import Filter, Problem
from kalmanac.filters.closure.update import Mixture
from kalmanac.filters.numpy_cycle import Belief, Present, run_cycles
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.quadratic import Quadratic

Forecast = Callable[[Statistics, float, float, np.random.Generator], Statistics]
# A right filter's innovation is this surprising in fewer than one cycle in a thousand.
_FALSE_ALARMS = 8.6e-4


class Channels(NamedTuple):
    """The channels that have a value in one cycle."""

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
        self, forecast: Statistics, present: Channels, random: np.random.Generator
    ) -> Outcome:
        """Raises LinAlgError where a covariance has collapsed."""

    def more_per_cycle(self, dimension: int) -> int:
        return len(self.diagnostics) + dimension * self.forecast_samples

    def run(self, problem: Problem[Quadratic]) -> Record:
        belief = _Closed(self, problem)
        record = run_cycles(problem, belief).to_record()
        record |= {name: Variable(("time",), x) for name, x in belief.diagnostics.items()}
        if self.forecast_samples:
            record["forecast_sample"] = Variable(("time", "component", "sample"), belief.samples)
        return record


class _Closed(Belief):
    def __init__(self, method: ClosureFilter, problem: Problem[Quadratic]) -> None:
        self.method, self.observations, self.random = method, problem.observations, problem.random
        size, cycles = problem.model.dimension, problem.observations.time.size
        self.operator = problem.observations.network.matrix(size)
        self.diagnostics = {name: np.full(cycles, np.nan) for name in method.diagnostics}
        self.samples = np.full((cycles, size, method.forecast_samples), np.nan)
        # Samples have a stream of their own, so that asking for them changes nothing else.
        self.sampling = self.random.spawn(1)[0]
        self.problem = problem

    def forecast(self, cycle: int, start: float, end: float) -> None:
        if cycle == 0:  # here, since a prior can collapse too
            self.state, self.advance = self.method.begin(self.problem)
        state = self.state = _finite(self.advance(self.state, start, end, self.random))
        values = self.observations.value[cycle]
        seen = ~np.isnan(values)
        if self.method.innovation_check and seen.any():
            noise = self.observations.network.covariance()[np.ix_(seen, seen)]
            present = Channels(self.operator[seen], noise, values[seen])
            state.covariance += _missing_variance(state, present) * np.eye(state.mean.size)
        if end > start:
            state.covariance *= self.method.inflation
            state.particles *= np.sqrt(self.method.inflation)

    def moments(self) -> tuple[Array, Array]:
        return self.state.mean, np.diag(self.state.covariance)

    def predict(self) -> tuple[Array, Array]:
        operator = self.operator
        return operator @ self.state.mean, operator @ self.state.covariance @ operator.T

    def analyse(self, cycle: int, present: Present) -> float:
        channels = Channels(self.operator[present.seen], present.noise, present.values)
        outcome = self.method.analyse(self.state, channels, self.random)
        self.state = _finite(outcome.statistics)
        for name, value in outcome.diagnostics.items():
            self.diagnostics[name][cycle] = value
        if count := self.method.forecast_samples:
            self.samples[cycle] = _draw(*outcome.forecast, count, self.sampling)
        return outcome.log_likelihood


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


def _missing_variance(state: Statistics, present: Channels) -> float:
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
