"""What the Gaussian filters share that forecast a stepped model one step at a time."""

from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.core.settings import Covariance, NonNegative, check_length
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.models.base import Capability, Model
from kalmanac.models.capabilities.stepped import Stepped
from kalmanac.observations.network import Network


class StepwiseFilter(GaussianFilter[Stepped]):
    """Each step adds the model's noise and `extra_noise` times `extra_correlation` (or I).

    The extra noise stands for what the filter's approximation leaves out.
    """

    needs: ClassVar[tuple[type[Capability], ...]] = (Stepped,)

    extra_noise: NonNegative = 0.0
    extra_correlation: Covariance | None = None

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        check_length(self.extra_correlation, model.dimension, "components", "extra_correlation")

    def pack(self, model: Stepped, inner: Routine, *own: Array) -> Array:
        """Parameters for `unpack`: the step, the noise, the filter's own, and the model's."""
        shape = self.extra_correlation or np.eye(model.dimension)
        noise = model.step_covariance() + self.extra_noise * np.array(shape)
        own_size = sum(part.size for part in own)
        parts = [[model.step, noise.any(), own_size], noise, *own, inner.parameters]
        return np.concatenate([np.ravel(part) for part in parts])


@inlined
def unpack(parameters: Array, size: int) -> tuple[float, bool, Array, Array, Array]:
    """The step's length, whether it has noise, that noise, and both kinds of parameters."""
    own = 3 + size**2
    inner = own + int(parameters[2])
    noise = matrix_at(parameters, 3, size, size)
    return parameters[0], parameters[1] > 0, noise, parameters[own:inner], parameters[inner:]
