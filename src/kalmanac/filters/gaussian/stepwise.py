"""What the Gaussian filters share that forecast a stepped model one step at a time."""

from typing import Any, ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.json_settings import is_built_in
from kalmanac.core.records import Array
from kalmanac.core.settings import Covariance, NonNegative, check_length
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.filters.gaussian.degenerate.forecast import Dynamics
from kalmanac.models.base import Capability, Model
from kalmanac.models.capabilities.diffusing import Diffusing
from kalmanac.models.capabilities.moments import linear_moments
from kalmanac.models.capabilities.stepped import Stepped
from kalmanac.observations.network import Network


class StepwiseFilter(GaussianFilter[Stepped]):
    """The base of the Kalman filters that follow a nonlinear model one step at a time.

    Parameters
    ----------
    extra_noise : float
        A variance that each step adds to the model's own noise. It stands for what the filter's
        approximation leaves out. For `ContinuousLinear` it is per unit of time.
    extra_correlation : matrix (component, component)
        What `extra_noise` multiplies; by default, the identity.
    """

    needs: ClassVar[tuple[type[Capability], ...]] = (Stepped,)

    extra_noise: NonNegative = 0.0
    extra_correlation: Covariance | None = None

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        check_length(self.extra_correlation, model.dimension, "components", "extra_correlation")
        # A user's own way of taking steps would be passed by.
        if isinstance(model, Diffusing) and not is_built_in(type(self)):
            raise InputError(f"{self.name} needs a model with a step, and {model.name} has none")

    def exact_forecast(self, model: Diffusing) -> Routine:
        """The forecast of a linear model in continuous time, which needs no approximation."""
        return linear_moments(model.with_more_diffusion(self._extra_covariance(model)))

    def _extra_covariance(self, model: Model) -> Array:
        shape = self.extra_correlation or np.eye(model.dimension)
        return np.asarray(self.extra_noise * np.array(shape), dtype=float)

    def tangent_routine(self, problem: Problem[Stepped]) -> Routine:
        """The model's compiled step, for the mean together with the columns of the Jacobian."""
        return problem.model.tangent_routine(problem.model.dimension + 1)

    def dynamics(self, problem: Problem[Stepped]) -> Dynamics:
        if isinstance(model := problem.model, Diffusing):
            return Dynamics.linear(model.with_more_diffusion(self._extra_covariance(model)))
        forecast, tangent = self.forecast_routine(problem), self.tangent_routine(problem)
        return Dynamics.stepped(problem.model, forecast, tangent)

    def pack(self, model: Stepped, inner: Routine, *own: Array) -> Array:
        """Join the step, the noise, the filter's parameters and the model's, for `unpack`."""
        noise = model.step_covariance() + self._extra_covariance(model)
        own_size = sum(part.size for part in own)
        parts: list[Any] = [[model.step, noise.any(), own_size], noise, *own, inner.parameters]
        return np.concatenate([np.ravel(part) for part in parts])


@inlined
def unpack(parameters: Array, size: int) -> tuple[float, bool, Array, Array, Array]:
    """The step's length, whether it has noise, that noise, and both kinds of parameters."""
    own = 3 + size**2
    inner = own + int(parameters[2])
    noise = matrix_at(parameters, 3, size, size)
    return parameters[0], parameters[1] > 0, noise, parameters[own:inner], parameters[inner:]
