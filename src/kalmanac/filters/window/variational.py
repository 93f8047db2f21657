"""What 3D-Var and 4D-Var share: a background covariance B that never changes."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from kalmanac.core.errors import InputError, Message
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, Covariance, Positive, Variances, check_length
from kalmanac.filters.base import Filter
from kalmanac.filters.baselines import climate_states
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import covariance_root
from kalmanac.observations.network import Network

MOST_COMPONENTS = 2000  # for matrices of the state's size squared


class VariationalFilter(Filter[Model]):
    """A method that carries one state, and takes the covariance of its error to be constant.

    Give one of the three settings for that background covariance B; with none, B is the
    climate's. Of the prior, only the mean and the time are used.

    Parameters
    ----------
    background_variance : float or list of float
        B is this times the identity, or has these variances on its diagonal.
    background_scale : float
        B is this times the covariance of a long free run of the filter's model.
    background_covariance : matrix (component, component)
        B itself.
    iterations : int
        The most Gauss-Newton steps in one cycle. A linear problem takes one.
    """

    takes_functions: ClassVar[bool] = True
    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    resumes: ClassVar[bool] = True

    background_variance: Variances | None = None
    background_scale: Positive | None = None
    background_covariance: Covariance | None = None
    iterations: Count = 30

    @model_validator(mode="after")
    def _check_background(self) -> Self:
        self.refuse_together("background_variance", "background_scale", "background_covariance")
        for key in ("background_variance", "background_covariance"):
            if (given := getattr(self, key)) is not None and not np.any(given):
                raise InputError("cannot be all zero: no observation would have any weight", key)
        return self

    @property
    def uses_climate(self) -> bool:
        """Whether the background covariance comes from a long run of the model."""
        return self.background_variance is None and self.background_covariance is None

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        for key in ("background_variance", "background_covariance"):
            check_length(getattr(self, key), model.dimension, "components", key)
        if self.uses_climate and model.realise(0, 1.0) is not model:
            _refuse_climate(model, "is driven by inputs that are drawn for each run")

    def check_driven(self, model: Model) -> None:
        if self.uses_climate:
            _refuse_climate(model, "has inputs")

    def background_root(self, model: Model) -> Array:
        """A square matrix whose product with its transpose is B."""
        if self.background_variance is not None:
            return np.diag(np.sqrt(np.full(model.dimension, self.background_variance)))
        if self.background_covariance is not None:
            return covariance_root(np.array(self.background_covariance))
        states = climate_states(model)
        covariance = np.atleast_2d(np.cov(states.T, bias=True))
        sizes = np.abs(states[-1]) + np.sqrt(np.diag(covariance))
        if (np.ptp(states[-100:], axis=0) <= 1e-12 * sizes).all():
            _refuse_climate(model, "comes to rest")
        return covariance_root((self.background_scale or 1.0) * covariance)

    def more_per_cycle(self, dimension: int) -> int:
        return 2

    def working_numbers(self, dimension: int) -> int:
        climate = min(60_000 * dimension, 6 * 10**7) * self.uses_climate
        return climate + 20 * min(dimension, MOST_COMPONENTS) ** 2 + 20 * dimension


def _refuse_climate(model: Model, reason: Message) -> None:
    raise InputError(
        f"{model.name} {reason}, so it has no climate to take a covariance from; "
        "give 'background_variance' or 'background_covariance'",
        "background_scale",
    )
