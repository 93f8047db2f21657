"""The interactive Kalman filter of Bürger and Cane (1994, section 5)."""

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record
from kalmanac.core.settings import as_numbers
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.linear_system import Trajectory
from kalmanac.filters.gaussian.stepwise import StepwiseFilter, unpack
from kalmanac.models.base import Model
from kalmanac.models.capabilities.moments import LinearDynamics
from kalmanac.models.capabilities.stepped import Stepped, count_steps, linearise, take_step
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, propagate
from kalmanac.observations.network import Network


def _count_or_states(given: Any) -> Any:
    if given is None or type(given) is int:
        return given
    if hasattr(given, "__len__") and len(given) == 0:
        raise InputError("is empty; give at least one state")
    return as_numbers(given, ranks=(2,))


class InteractiveKalman(StepwiseFilter):
    """The interactive Kalman filter, for a model that switches between a few regimes.

    The mean follows the model. The covariance follows a blend of fixed linear models, one about
    each regime's state.

    Parameters
    ----------
    regimes : int or list of states
        The regimes' states, or the size of one of the model's own sets of them. By default it is
        the model's largest set.

    Notes
    -----
    Let f be one step of the model, with noise of covariance Q, and A_r its Jacobian at the state
    s_r of regime r. A regime counts for more, the better its linear model predicts the step of the
    mean (Bürger and Cane 1994, eqs. 14, 15, 17 and 18)::

        w_r ∝ 1 / |f(s_r) + A_r (m - s_r) - f(m)|²,    Σ w_r = 1
        m ← f(m),    P ← Σ w_r A_r P A_rᵀ + Q + extra_noise extra_correlation

    The analysis is that of `Kalman`. The estimate holds `regime_weight` (time, regime), from each
    cycle's last step.

    Examples
    --------
    >>> model = ka.models.DoubleWell()
    >>> seen = ka.observe(ka.simulate(model, interval=0.9, cycles=100), variance=0.1)
    >>> method = ka.filters.InteractiveKalman(regimes=[[-1], [0], [1]])
    >>> estimate = ka.assimilate(model, method, seen, prior=ka.Prior(mean=1, variance=1, time=0))
    >>> estimate["regime_weight"].shape
    (100, 3)
    """

    name: ClassVar[str] = "interactive_kalman"

    regimes: Annotated[Any, PlainValidator(_count_or_states)] = None

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        assert isinstance(model, Stepped)
        self.regime_states(model)

    def check_driven(self, model: Model) -> None:
        if model.lacks(LinearDynamics):
            raise InputError(f"{self.name} has fixed regimes, which a model's inputs would move")

    def regime_states(self, model: Stepped) -> Array:
        """The states (regime, component) that the setting `regimes` stands for."""
        if isinstance(self.regimes, tuple):
            if (width := len(self.regimes[0])) != model.dimension:
                cause = (
                    f"a state has {width} values, but the model has {model.dimension} components"
                )
                raise InputError(cause, "regimes")
            return np.array(self.regimes)
        named = model.regime_states()
        count = max(named, default=0) if self.regimes is None else self.regimes
        if count not in named:
            sets = f"sets of {', '.join(map(str, sorted(named)))}" if named else "none"
            raise InputError(f"of regimes, {model.name} names {sets}; list their states", "regimes")
        return named[count]

    def regime_matrix(self, model: Stepped, state: Array) -> Array:
        """A regime's linear model over one step."""
        tangent = model.tangent_routine(model.dimension + 1)
        return linearise(tangent, state, model.step, model.typical_changes())[1]

    def jacobians(self, problem: Problem[Stepped], estimate: Record, run: Trajectory) -> Array:
        """For the smoother: the regimes' matrices, averaged by the weights of each cycle.

        The weights are known only for a cycle's last step, so a cycle must be one step.
        """
        model, states = problem.model, self.regime_states(problem.model)
        matrices = np.array([self.regime_matrix(model, state) for state in states])
        steps = np.diff(run.times) / model.step
        if np.allclose(matrices, matrices[0], 1e-8, 0) and np.allclose(
            steps[1:], steps[1:].round()
        ):
            return np.array([np.linalg.matrix_power(matrices[0], round(n)) for n in steps])
        if not np.allclose(steps[1:], 1):
            raise InputError(
                "needs a cycle at every step; mark the steps between as gaps", "smooth"
            )
        jacobians = np.tensordot(estimate["regime_weight"].data, matrices, 1)
        # Only the filter's moments matter at the first time, and whatever it leaves is noise.
        jacobians[0] = np.eye(model.dimension) * (steps[0] == 0)
        return jacobians

    def recorded(self, problem: Problem[Stepped]) -> tuple[str, str, int]:
        return "regime_weight", "regime", len(self.regime_states(problem.model))

    def forecast_routine(self, problem: Problem[Stepped]) -> Routine:
        model, size = problem.model, problem.model.dimension
        states, step = self.regime_states(model), model.step_routine(1)
        images = take_step(model.step_routine(len(states)), states.T, model.step).T
        matrices = np.array([self.regime_matrix(model, state) for state in states])
        parameters = self.pack(model, step, states, images, matrices)
        work_size = len(states) + size + 4 * size**2 + step.work_size
        return Routine(_forecast_with(step.function), parameters, work_size)


@inlined
def _weigh(regimes: Array, before: Array, after: Array, weights: Array) -> None:
    """Eqs. 17 and 18: the inverse square of how far each linear model misses the real step."""
    count, size = weights.size, before.size
    if count == 1:
        weights[0] = 1.0
        return
    states = matrix_at(regimes, 0, count, size)
    images = matrix_at(regimes, count * size, count, size)
    matrices = matrix_at(regimes, 2 * count * size, count * size, size)
    least = math.inf
    for regime in range(count):
        miss = 1e-300  # a regime that fits exactly takes all the weight
        for i in range(size):
            linear = images[regime, i]
            for j in range(size):
                linear += matrices[regime * size + i, j] * (before[j] - states[regime, j])
            miss += (linear - after[i, 0]) ** 2
        weights[regime], least = miss, min(least, miss)
    total = 0.0
    for regime in range(count):
        weights[regime] = least / weights[regime]
        total += weights[regime]
    for regime in range(count):
        weights[regime] /= total


@cache
def _forecast_with(step: Callable[..., None]) -> Callable[..., None]:
    @inlined
    def forecast(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        size = mean.size
        whole, _, noise, regimes, inner = unpack(parameters, size)
        count = regimes.size // (size * (size + 2))
        weights, moved, rest = work[:count], matrix_at(work, count, size, 1), work[count + size :]
        earlier, guess = matrix_at(rest, 0, size, size), matrix_at(rest, size**2, size, size)
        product = matrix_at(rest, 2 * size**2, size, size)
        partial = matrix_at(rest, 3 * size**2, size, size)
        steps, last = count_steps(start, end, whole)
        # The weights always come from a whole step, so a window without one has weights too.
        for index in range(max(steps, 1)):
            at_step()
            now, share = start + index * whole, 1.0 if index < steps - 1 else last / whole
            copy_into(moved, mean)
            step(inner, moved, now, whole, rest[4 * size**2 :])
            _weigh(regimes, mean, moved, weights)
            if steps == 0:
                return
            if share < 1:
                copy_into(moved, mean)
                step(inner, moved, now, last, rest[4 * size**2 :])
            copy_into(mean, moved)

            # Eqs. 14 and 15. Over part of a step, a regime's matrix lies part of the way from I.
            for i in range(covariance.size):
                earlier.flat[i], covariance.flat[i] = covariance.flat[i], share * noise.flat[i]
            for regime in range(count):
                matrix = matrix_at(regimes, (2 * count + regime * size) * size, size, size)
                if share < 1:
                    for i in range(matrix.size):
                        partial.flat[i] = share * matrix.flat[i] + (1 - share) * (
                            i % (size + 1) == 0
                        )
                    matrix = partial
                copy_into(guess, earlier)
                propagate(matrix, guess, product)
                add_scaled(covariance, weights[regime], guess)

    return forecast
