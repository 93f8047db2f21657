"""What a filter knows before its first observation."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.core.settings import (
    Covariance,
    Instant,
    NumberOrVector,
    Settings,
    Variances,
    check_length,
)
from kalmanac.numerics.linear_algebra import covariance_root


class Prior(Settings):
    """A Gaussian with a `variance` (one, or one per component) or a whole `covariance`.

    It holds at `time`. By default that is the first observation's time, before its value is used.
    With dated observations it may be a date.
    """

    mean: NumberOrVector
    variance: Variances | None = None
    covariance: Covariance | None = None
    time: Instant | None = None

    if TYPE_CHECKING:  # any array-like will do

        def __init__(self, /, **values: Any) -> None: ...

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        self.refuse_together("variance", "covariance")
        if self.variance is None and self.covariance is None:
            raise InputError("is required, unless 'covariance' is given", "variance")
        return self

    @property
    def is_diffuse(self) -> bool:
        return self.variance is not None and bool(np.isinf(self.variance).any())

    def check_dimension(self, dimension: int) -> None:
        for name in ("mean", "variance", "covariance"):
            check_length(getattr(self, name), dimension, "components", name)

    def mean_vector(self, dimension: int) -> Array:
        return np.full(dimension, self.mean, dtype=float)

    def covariance_matrix(self, dimension: int) -> Array:
        if self.covariance is not None:
            return np.array(self.covariance)
        return np.diag(np.full(dimension, self.variance, dtype=float))

    def sample(self, dimension: int, members: int, random: np.random.Generator) -> Array:
        """An ensemble (component, member) drawn from the prior."""
        draws = random.standard_normal((dimension, members))
        if self.covariance is not None:
            draws = covariance_root(np.array(self.covariance)) @ draws
        else:
            draws *= np.sqrt(np.full((dimension,), self.variance, dtype=float))[:, None]
        return self.mean_vector(dimension)[:, None] + draws
