"""The exact Bayes filter for the double well, on a grid: the floor of the mean square error."""

import math
from typing import ClassVar

import numpy as np
from numba import types
from numpy.typing import NDArray

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import MATRIX, REAL, VECTOR, kernel, reordered
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record
from kalmanac.core.settings import Count
from kalmanac.filters.base import SERIES, Filter, Problem, Series
from kalmanac.models.base import Model, check_whole_steps
from kalmanac.models.capabilities.stepped import take_step
from kalmanac.models.double_well import DoubleWell
from kalmanac.numerics.linear_algebra import dot, total
from kalmanac.observations.network import Network
from kalmanac.papers.regimes.published import NoiseFirst


class GridBayes(Filter[DoubleWell]):
    """Carries the probability of `points` values of the state just after the noise's kick."""

    name: ClassVar[str] = "grid_bayes"

    points: Count = 80

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if not isinstance(model, DoubleWell) or not np.any(model.noise_variance):
            raise InputError(f"{self.name} works only on a double well with noise")
        if network.channels != 1 or network.matrix(1)[0, 0] != 1:
            raise InputError(f"{self.name} needs one direct observation of the state")

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 2e-10 * self.points**2

    def run(self, problem: Problem[DoubleWell]) -> Record:
        model, observations = problem.model, problem.observations
        times = np.append(problem.start, observations.time)
        check_whole_steps(times, model.step)
        noise = model.step_covariance().item()
        # No state flows beyond this, and the noise kicks none five deviations further.
        reach = (1 - math.exp(-2 * model.step)) ** -0.5 + 5 * math.sqrt(noise)
        grid = np.linspace(-reach, reach, self.points)
        flowed = take_step(model.step_routine(self.points), grid[None], model.step)[0]
        mean, variance = problem.prior.mean_vector(1), problem.prior.covariance_matrix(1).item()
        states, steps = grid, np.round(np.diff(times) / model.step).astype(np.int64)
        if isinstance(model, NoiseFirst):
            if steps[0] == 0:
                raise InputError(
                    "must lie a step or more before the first observation", "prior", "time"
                )
            # The prior and the first kick together are the first distribution on the grid.
            states, variance, steps[0] = flowed, variance + noise, steps[0] - 1
        series = Series.blank(problem)
        _cycle(
            _gaussians(grid, flowed, noise).T.copy(),
            _gaussians(grid, mean, max(variance, (grid[1] - grid[0]) ** 2 / 4))[0],
            states,
            steps,
            observations.value,
            observations.network.variances().item(),
            series,
        )
        return series.to_record()


def _gaussians(grid: Array, means: Array, variance: float) -> Array:
    """One row of probabilities for each mean. Tails are floored: subnormal numbers are slow."""
    exponents = -((grid - means[:, None]) ** 2) / (2 * variance)
    density = np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), -100))
    return np.asarray(density / density.sum(axis=1, keepdims=True))


@reordered
def _moments(probability: Array, states: Array) -> tuple[float, float]:
    mean, square = 0.0, 0.0
    for i in range(states.size):
        mean += probability[i] * states[i]
        square += probability[i] * states[i] ** 2
    return mean, square - mean**2


@reordered
def _move(transition: Array, earlier: Array, later: Array) -> None:
    """later = transition @ earlier, four rows at a time."""
    for i in range(0, later.size - 3, 4):
        a = b = c = d = 0.0
        for j in range(earlier.size):
            a += transition[i, j] * earlier[j]
            b += transition[i + 1, j] * earlier[j]
            c += transition[i + 2, j] * earlier[j]
            d += transition[i + 3, j] * earlier[j]
        later[i], later[i + 1], later[i + 2], later[i + 3] = a, b, c, d
    for i in range(later.size - later.size % 4, later.size):
        later[i] = dot(transition[i], earlier)


@kernel(MATRIX, VECTOR, VECTOR, types.int64[::1], MATRIX, REAL, SERIES)
def _cycle(
    transition: Array,
    probability: Array,
    states: Array,
    steps: NDArray[np.int64],
    values: Array,
    noise: float,
    series: Series,
) -> None:
    earlier = np.empty_like(probability)
    for cycle in range(steps.size):
        at_cycle(cycle, steps.size)
        for _ in range(steps[cycle]):
            probability, earlier = earlier, probability
            _move(transition, earlier, probability)
        mean, variance = _moments(probability, states)
        series.forecast_mean[cycle, 0], series.forecast_variance[cycle, 0] = mean, variance
        value = values[cycle, 0]
        series.innovation[cycle, 0] = value - mean
        series.innovation_variance[cycle, 0] = variance + noise
        series.log_likelihood[cycle] = 0.0
        if not math.isnan(value):
            for i in range(states.size):
                earlier[i] = -((value - states[i]) ** 2) / (2 * noise)
            for i in range(states.size):
                probability[i] *= math.exp(earlier[i])
            evidence = total(probability)
            for i in range(states.size):
                probability[i] *= 1 / evidence
            series.log_likelihood[cycle] = math.log(evidence / math.sqrt(2 * math.pi * noise))
            mean, variance = _moments(probability, states)
        series.analysis_mean[cycle, 0], series.analysis_variance[cycle, 0] = mean, variance
