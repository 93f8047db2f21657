"""The cycle of the filters that forecast by a statistical closure.

The forecast and the passes over the particles are compiled. The small matrices of the analysis
stay in NumPy, where they read as the paper's equations.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.closures.forecast import Statistics, root_of
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Index, NonNegative, Positive
from kalmanac.core.streams import position_of, stream_at
from kalmanac.filters.base import Filter, Problem, carry
from kalmanac.filters.closure.innovation_check import missing_variance
from kalmanac.filters.closure.update import Mixture, analyse_mixture
from kalmanac.filters.numpy_cycle import Belief, Present, Row, run_cycles
from kalmanac.models.base import Capability
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.numerics.weights import normalised

Forecast = Callable[[Statistics, float, float, np.random.Generator], Statistics]
_CARRIED = {
    "mean": ("component",),
    "covariance": ("component", "other_component"),
    "basis": ("component", "mode"),
    "particles": ("mode", "particle"),
}


class Channels(NamedTuple):
    """The channels that have a value in one cycle."""

    operator: Array
    noise: Array
    values: Array


class Prediction(NamedTuple):
    """A forecast's statistics, and the mixture of Gaussians that a filter makes of them."""

    statistics: Statistics
    mixture: Mixture
    spread: Array  # the particles' covariance
    realizable: bool

    def log_likelihood(self, present: Channels) -> float:
        analysis = analyse_mixture(self.mixture, self.statistics.particles, *present)
        return normalised(analysis.log_likelihoods)[1]


class Outcome(NamedTuple):
    statistics: Statistics
    log_likelihood: float
    diagnostics: dict[str, float]


class ClosureFilter(Filter[Quadratic]):
    """The base of the filters that forecast a quadratic model by a statistical closure.

    Parameters
    ----------
    extra_damping : float
        Stabilises the MQG closure. This share of the largest flux of variance in the model's
        climate is added to both the damping and the forcing of every direction.
    inflation : float
        Multiplies the forecast covariance once per cycle.
    innovation_check : bool
        A safeguard of ours: an innovation far beyond its expected size adds the missing variance
        before the update. The recorded forecast and its likelihood are from before that.
    forecast_samples : int
        Store this many draws from each forecast, as `forecast_sample`.
    """

    needs: ClassVar[tuple[type[Capability], ...]] = (Quadratic,)
    diagnostics: ClassVar[tuple[str, ...]]
    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    resumes: ClassVar[bool] = True

    extra_damping: NonNegative = 0.1
    inflation: Positive = 1.0
    innovation_check: bool = True
    forecast_samples: Index = 0

    @abstractmethod
    def begin(self, mean: Array, covariance: Array, random: np.random.Generator) -> Statistics:
        """The statistics of a Gaussian prior."""

    @abstractmethod
    def forecaster(self, model: Quadratic) -> Forecast:
        """The function that moves the statistics from one time to another."""

    @abstractmethod
    def predict(self, forecast: Statistics) -> Prediction:
        """Turn a forecast's statistics into the mixture of Gaussians that the analysis takes.

        It raises LinAlgError where a covariance has collapsed, which ends the run as diverged.
        """

    @abstractmethod
    def analyse(
        self, prediction: Prediction, present: Channels, random: np.random.Generator
    ) -> Outcome:
        """The statistics after one cycle's observations, with their likelihood and diagnostics.

        It raises LinAlgError where a covariance has collapsed, which ends the run as diverged.
        """

    def more_per_cycle(self, dimension: int) -> int:
        return len(self.diagnostics) + dimension * self.forecast_samples

    def run(self, problem: Problem[Quadratic]) -> Record:
        belief = _Closed(self, problem)
        record = run_cycles(problem, belief).to_record()
        record |= {name: Variable(("time",), x) for name, x in belief.diagnostics.items()}
        if self.forecast_samples:
            record["forecast_sample"] = Variable(("time", "component", "sample"), belief.samples)
        return record | belief.ending()


class _Closed(Belief):
    def __init__(self, method: ClosureFilter, problem: Problem[Quadratic]) -> None:
        self.method, self.problem, self.random = method, problem, problem.random
        size, cycles = problem.model.dimension, problem.observations.time.size
        self.operator = problem.observations.network.matrix(size)
        self.diagnostics = {name: np.full(cycles, np.nan) for name in method.diagnostics}
        self.samples = np.full((cycles, size, method.forecast_samples), np.nan)
        # Samples have a stream of their own, so that asking for them changes nothing else.
        carried = problem.carried
        self.sampling = _as_stream(carried["sampling"]) if carried else self.random.spawn(1)[0]

    def _beginning(self) -> Statistics:
        size, prior, carried = (
            self.problem.model.dimension,
            self.problem.prior,
            self.problem.carried,
        )
        if carried:
            return Statistics(*(carried[name] for name in _CARRIED))
        return self.method.begin(
            prior.mean_vector(size), prior.covariance_matrix(size), self.random
        )

    def ending(self) -> Record:
        if not hasattr(self, "state"):  # the prior has collapsed
            return {}
        state = {name: (dims, getattr(self.state, name)) for name, dims in _CARRIED.items()}
        return carry(**state, sampling=(("number", "byte"), _as_bytes(self.sampling)))

    def forecast(self, cycle: int, start: float, end: float) -> None:
        if cycle == 0:  # here, since a prior can collapse too
            self.state, self.advance = self._beginning(), self.method.forecaster(self.problem.model)
        self.uninflated = _finite(self.advance(self.state, start, end, self.random))
        self.inflation = self.method.inflation if end > start else 1.0
        self.state = self._inflated()
        prediction = self.prediction = self.method.predict(self.state)
        self.diagnostics["realizable"][cycle] = prediction.realizable
        if count := self.method.forecast_samples:
            self.samples[cycle] = _draw(prediction, count, self.sampling)

    def moments(self) -> tuple[Array, Array]:
        return self.state.mean, self.state.covariance.diagonal()

    def predict(self, row: Row) -> tuple[Array, Array]:
        if self.problem.observations.network.operator_varies:
            self.operator = row.network.matrix(self.state.mean.size)
        operator = self.operator
        return operator @ self.state.mean, operator @ self.state.covariance @ operator.T

    def analyse(self, cycle: int, present: Present) -> float:
        channels = Channels(self.operator[present.seen], present.noise, present.values)
        checked = self.method.innovation_check
        missing = missing_variance(present, channels.operator, self.inflation) if checked else 0.0
        prior = self.method.predict(self._inflated(missing)) if missing else self.prediction
        outcome = self.method.analyse(prior, channels, self.random)
        self.state = _finite(outcome.statistics)
        for name, value in outcome.diagnostics.items():
            self.diagnostics[name][cycle] = value
        # A widened prior has seen these observations, so its density would flatter them.
        return self.prediction.log_likelihood(channels) if missing else outcome.log_likelihood

    def _inflated(self, added_variance: float = 0.0) -> Statistics:
        state, inflation = self.uninflated, self.inflation
        covariance, particles = state.covariance, state.particles
        if added_variance:
            covariance = covariance + added_variance * np.eye(state.mean.size)
        if inflation != 1:
            covariance, particles = inflation * covariance, math.sqrt(inflation) * particles
        return Statistics(state.mean, covariance, state.basis, particles)


def is_realizable(eigenvalues: NDArray[Any], scale: float) -> bool:
    """Whether a covariance has no negative eigenvalue beyond round-off."""
    return bool(eigenvalues.min(initial=0) >= -1e-10 * scale)


def _finite(state: Statistics) -> Statistics:
    """Only the covariance is checked here: `run_cycles` sees the mean, `predict` the particles."""
    if not (state.covariance.trace() >= 0 and math.isfinite(state.covariance.sum())):
        raise np.linalg.LinAlgError("the statistics have overflowed")
    return state


def _as_bytes(random: np.random.Generator) -> Array:
    """Only reals are carried, and they cannot hold a stream's position whole."""
    return np.array([list(number.to_bytes(16)) for number in position_of(random)], float)


def _as_stream(position: Array) -> np.random.Generator:
    return stream_at(int.from_bytes(map(int, number)) for number in position)


def _draw(prediction: Prediction, count: int, random: np.random.Generator) -> Array:
    mixture, particles = prediction.mixture, prediction.statistics.particles
    chosen = particles[:, random.integers(particles.shape[1], size=count)]
    noise = root_of(mixture.covariance) @ random.standard_normal((mixture.centre.size, count))
    return np.asarray(mixture.centre[:, None] + mixture.loadings @ chosen + noise)
