"""The cycle of the filters that forecast by a statistical closure.

A cycle is tenths of a millisecond of compiled forecast or more, so the analysis stays in NumPy.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.closures.forecast import Statistics, power
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Index, NonNegative, Positive
from kalmanac.filters.base import Filter, Problem
from kalmanac.filters.closure.update import Mixture, analyse_mixture
from kalmanac.filters.numpy_cycle import Belief, Present, Row, run_cycles
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.numerics.weights import normalised

Forecast = Callable[[Statistics, float, float, np.random.Generator], Statistics]
# A right filter's innovation is this surprising in fewer than one cycle in a thousand.
_FALSE_ALARMS = 8.6e-4


class Channels(NamedTuple):
    """The channels that have a value in one cycle."""

    operator: Array
    noise: Array
    values: Array


class Prediction(NamedTuple):
    """A forecast's statistics, and the mixture of Gaussians that a filter makes of them."""

    statistics: Statistics
    mixture: Mixture
    particles: Array
    realizable: bool

    def log_likelihood(self, present: Channels) -> float:
        analysis = analyse_mixture(self.mixture, self.particles, *present)
        return normalised(analysis.log_likelihoods)[1]


class Outcome(NamedTuple):
    statistics: Statistics
    log_likelihood: float
    diagnostics: dict[str, float]


class ClosureFilter(Filter[Quadratic]):
    """`extra_damping` stabilises MQG, and `inflation` multiplies the forecast covariance.

    `innovation_check` is our safeguard: an innovation far beyond its expected size adds the
    missing variance before the update. That is part of the analysis: the recorded forecast, its
    likelihood and `realizable` are from before it. `forecast_samples` stores that many draws of
    each forecast.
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
    def predict(self, forecast: Statistics) -> Prediction:
        """Raises LinAlgError where a covariance has collapsed."""

    @abstractmethod
    def analyse(
        self, prediction: Prediction, present: Channels, random: np.random.Generator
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
        self.uninflated = _finite(self.advance(self.state, start, end, self.random))
        self.inflation = self.method.inflation if end > start else 1.0
        self.state = self._inflated()
        prediction = self.prediction = self.method.predict(self.state)
        self.diagnostics["realizable"][cycle] = prediction.realizable
        if count := self.method.forecast_samples:
            self.samples[cycle] = _draw(prediction, count, self.sampling)

    def moments(self) -> tuple[Array, Array]:
        return self.state.mean, np.diag(self.state.covariance)

    def predict(self, row: Row) -> tuple[Array, Array]:
        operator = self.operator
        return operator @ self.state.mean, operator @ self.state.covariance @ operator.T

    def analyse(self, cycle: int, present: Present) -> float:
        channels = Channels(self.operator[present.seen], present.noise, present.values)
        checked = self.method.innovation_check and present.values.size
        missing = _missing_variance(self.uninflated, channels) if checked else 0.0
        prior = self.method.predict(self._inflated(missing)) if missing else self.prediction
        outcome = self.method.analyse(prior, channels, self.random)
        self.state = _finite(outcome.statistics)
        for name, value in outcome.diagnostics.items():
            self.diagnostics[name][cycle] = value
        # A widened prior has seen these observations, so its density would flatter them.
        return self.prediction.log_likelihood(channels) if missing else outcome.log_likelihood

    def _inflated(self, added_variance: float = 0.0) -> Statistics:
        state = self.uninflated
        covariance = state.covariance + added_variance * np.eye(state.mean.size)
        return replace(
            state,
            covariance=self.inflation * covariance,
            particles=np.sqrt(self.inflation) * state.particles,
        )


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


def _draw(prediction: Prediction, count: int, random: np.random.Generator) -> Array:
    mixture, particles = prediction.mixture, prediction.particles
    chosen = particles[:, random.integers(particles.shape[1], size=count)]
    noise = power(mixture.covariance, 0.5) @ random.standard_normal((mixture.centre.size, count))
    return np.asarray(mixture.centre[:, None] + mixture.loadings @ chosen + noise)
