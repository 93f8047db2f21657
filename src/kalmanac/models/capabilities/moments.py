"""Models that can forecast the mean and covariance of a Gaussian exactly."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from kalmanac.compiler.code_cache import link
from kalmanac.compiler.routines import MATRIX, REAL, VECTOR, Routine, function_type, inlined
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.errors import InputError, Message, under
from kalmanac.core.records import Array
from kalmanac.core.settings import Covariance, Real, Settings, Vector, check_length
from kalmanac.models.base import Capability, Model, check_steps
from kalmanac.models.inputs import carried_inputs, driven_by
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, dot, propagate

# moments(parameters, mean, covariance, start, end, work)
MOMENTS = function_type(VECTOR, VECTOR, MATRIX, REAL, REAL, VECTOR)
# transition(parameters, start, end, matrix, offset, noise_covariance, work). The caller passes
# the same three outputs each time and does not change them, so they need not be rewritten.
TRANSITION = function_type(VECTOR, REAL, REAL, MATRIX, VECTOR, MATRIX, VECTOR)


class _Forecast(Settings):
    mean: Vector
    covariance: Covariance
    start: Real
    end: Real


class ExactMoments(Model, Capability):
    """A model that forecasts the mean and covariance of a Gaussian state in closed form."""

    ability: ClassVar[Message] = "forecasts its mean and covariance exactly"

    @abstractmethod
    def moments_routine(self) -> Routine:
        """The compiled function that moves a Gaussian's mean and covariance from start to end.

        ``moments(parameters, mean, covariance, start, end, work)`` changes both in place.
        """

    def moment_steps_over(self, duration: float) -> float:
        """How many steps the moments take to cover a duration."""
        return self.steps_over(duration)

    def forecast_moments(
        self, mean: ArrayLike, covariance: ArrayLike, start: float, end: float
    ) -> tuple[Array, Array]:
        """The exact mean and covariance at a later time, of a state that is Gaussian now.

        Parameters
        ----------
        mean : array (component,)
            The state's mean at `start`.
        covariance : array (component, component)
            Its covariance then.
        start, end : float
            The two model times.

        Returns
        -------
        mean, covariance : arrays
            Those of the state at `end`.

        Examples
        --------
        >>> model = ka.models.Linear(transition=[[0.5]], noise_covariance=[[1]])
        >>> mean, covariance = model.forecast_moments([8], [[0]], start=0, end=2)
        >>> mean.tolist(), covariance.tolist()
        ([2.0], [[1.25]])
        """
        given = _Forecast(mean=mean, covariance=covariance, start=start, end=end)  # type: ignore[arg-type]
        check_length(given.mean, self.dimension, "components", "mean")
        check_length(given.covariance, self.dimension, "components", "covariance")
        first = np.array(given.mean), np.array(given.covariance)
        means, covariances = moments_at(self, *first, given.start, np.array([given.end]))
        return means[0], covariances[0]


class LinearDynamics(ExactMoments):
    """A model for which x(end) = matrix @ x(start) + offset + Gaussian noise, over any interval."""

    ability: ClassVar[Message] = "is linear"

    @abstractmethod
    def transition_routine(self) -> Routine:
        """The compiled function that gives the model's matrices from start to end.

        ``transition(parameters, start, end, matrix, offset, noise, work)`` fills them in.
        """

    def moments_routine(self) -> Routine:
        return linear_moments(self)

    def short_interval(self) -> float:
        """An interval over which the transition tells the modes apart, and does not overflow."""
        return self.duration_of(steps=1)

    def without_control(self) -> Self:
        """The same model with no use for inputs, for questions that only its matrices decide."""
        return self


def moments_at(
    model: ExactMoments, mean: Array, covariance: Array, start: float, ends: Array
) -> tuple[Array, Array]:
    """The means and covariances at several times, each forecast straight from `start`."""
    for end in {ends.min(), ends.max()}:
        _check_window(model, start, float(end))
    model.check_times(np.append(start, ends))
    routine = model.moments_routine()
    forecast = link(routine.function, MOMENTS.signature)
    means, covariances = np.tile(mean, (ends.size, 1)), np.tile(covariance, (ends.size, 1, 1))
    for row, end in enumerate(ends.tolist()):
        forecast(routine.parameters, means[row], covariances[row], start, end, routine.work())
    return means, covariances


def transition_between(
    model: LinearDynamics, start: float, end: float
) -> tuple[Array, Array, Array]:
    """A linear model's matrix, offset and noise covariance from start to end."""
    if reason := model.lacks(LinearDynamics):
        raise InputError(f"this needs a model that is linear, and {model.name} {reason}")
    _check_window(model, start, end)
    if table := carried_inputs(model):  # a filter may call this for each of many rows
        model = driven_by(model, table.at(start))
    size = model.dimension
    outputs = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    routine = model.transition_routine()
    fill = link(routine.function, TRANSITION.signature)
    fill(routine.parameters, float(start), float(end), *outputs, routine.work())
    return outputs


def linear_moments(model: LinearDynamics) -> Routine:
    """The Kalman forecast, m ← A m + b and P ← A P Aᵀ + Q, as a `moments_routine`."""
    transition, parameters, work_size = model.transition_routine()
    size = model.dimension
    return Routine(_moments_from(transition), parameters, work_size + 3 * size**2 + 2 * size)


@inlined
def noise_added(work: Array, size: int) -> Array:
    """The Q of the latest forecast by `linear_moments`."""
    return matrix_at(work, size**2, size, size)


def _check_window(model: ExactMoments, start: float, end: float) -> None:
    with under("end"):
        if end < start:
            raise InputError(f"{end:g} lies before the start, {start:g}")
        check_steps(model.moment_steps_over(end - start), end - start)
        model.check_times(np.array([start, end], dtype=float))


@cache
def _moments_from(transition: Callable[..., None]) -> Callable[..., None]:
    @inlined
    def moments(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        size = mean.size
        matrix = matrix_at(work, 0, size, size)
        noise = noise_added(work, size)
        product = matrix_at(work, 2 * size**2, size, size)
        rest = work[3 * size**2 :]
        offset, previous_mean = vector_at(rest, 0, size), vector_at(rest, size, size)
        transition(parameters, start, end, matrix, offset, noise, rest[2 * size :])

        propagate(matrix, covariance, product)
        add_scaled(covariance, 1.0, noise)
        copy_into(previous_mean, mean)
        for i in range(size):
            mean[i] = offset[i] + dot(matrix[i], previous_mean)

    return moments
