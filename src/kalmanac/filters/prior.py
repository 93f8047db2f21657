"""What a filter knows before its first observation."""

from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

from kalmanac.core.errors import InputError, under
from kalmanac.core.records import Array
from kalmanac.core.settings import (
    Instant,
    NumberOrVector,
    Settings,
    as_numbers,
    check_covariance,
    check_length,
    check_variances,
)
from kalmanac.models.base import Model
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.models.climate import shared_run
from kalmanac.models.free_run import FreeRunOrNone
from kalmanac.numerics.linear_algebra import covariance_root


def _variances(given: Any) -> Any:
    variances = as_numbers(given, ranks=(0, 1), infinite=True)
    check_variances(variances)
    return variances


def _covariance(given: Any) -> Any:
    covariance = as_numbers(given, ranks=(2,), infinite=True)
    matrix = np.array(covariance)
    is_diffuse = np.isposinf(matrix) & (np.eye(len(matrix), matrix.shape[1]) == 1)
    others = np.where(is_diffuse, 0.0, matrix)
    if np.isinf(others).any():
        raise InputError("may hold .inf only as a variance, on its diagonal")
    if others[is_diffuse.any(axis=1)].any():
        raise InputError("a component of infinite variance has no covariances; give them as 0")
    check_covariance(others)
    return covariance


_Number = Annotated[float, Field(allow_inf_nan=True)]
VariancesOrInfinity = Annotated[_Number | tuple[_Number, ...], BeforeValidator(_variances)]
CovarianceOrInfinity = Annotated[tuple[tuple[_Number, ...], ...], BeforeValidator(_covariance)]


class Prior(Settings):
    """What a filter knows of the state before its first observation.

    For a Gaussian, give its `mean`, and either a `variance` or a whole `covariance`. For the
    model's own climate, give `free_run`.

    Parameters
    ----------
    mean : float or list of float
        One value for all components, or one for each.
    variance : float or list of float
        One for all components, or one for each. They are then independent.
    covariance : matrix (component, component)
        In place of `variance`.
    time : float or date
        When the prior holds. By default that is the first observation's time, before its value is
        used. A simulated truth starts at time 0. With dated observations it may be a date.
    free_run : True, or a dict with `spacing` and `states`
        Draw the members at random from the `states` of one long run of the filter's model, which
        lie `spacing` apart in time. A Gaussian filter takes their mean and covariance. Unless they
        are given, 100 to 1000 states lie ten steps apart.

    Notes
    -----
    For the Kalman family a variance may be infinite, `math.inf` or in YAML `.inf`, also on the
    diagonal of a `covariance`. Nothing is then assumed of that component, and its mean only stands
    in for it until it is observed. This is the diffuse prior of Durbin and Koopman (2012).

    Examples
    --------
    >>> prior = ka.Prior(mean=[1, 0], variance=[0.5, 2], time=0)
    >>> prior.covariance_matrix(dimension=2).tolist()
    [[0.5, 0.0], [0.0, 2.0]]
    >>> ka.Prior(mean=0, variance=np.inf).is_diffuse
    True
    """

    model_config = ConfigDict(ser_json_inf_nan="constants")

    mean: NumberOrVector | None = None
    variance: VariancesOrInfinity | None = None
    covariance: CovarianceOrInfinity | None = None
    time: Instant | None = None
    free_run: FreeRunOrNone = None

    if TYPE_CHECKING:  # any array-like will do

        def __init__(self, /, **values: Any) -> None: ...

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        self.refuse_together("free_run", "mean")
        self.refuse_together("free_run", "variance", "covariance")
        if self.free_run:
            return self
        if self.mean is None:
            raise InputError("is required", "mean")
        if self.variance is None and self.covariance is None:
            raise InputError("is required, unless 'covariance' is given", "variance")
        return self

    @property
    def is_diffuse(self) -> bool:
        """Whether some component has an infinite variance."""
        return bool(np.isinf(self._variances()).any())

    def diffuse_components(self, dimension: int) -> NDArray[np.bool_]:
        """For each component, whether its variance is infinite."""
        return np.full(dimension, np.isinf(self._variances()))

    def _variances(self) -> Any:
        if self.covariance:
            return [row[i] for i, row in enumerate(self.covariance)]
        return 0.0 if self.free_run else self.variance

    def check_free_run(self, model: Model, inputs: int) -> None:
        """Raise an InputError if there is a `free_run`, and this model cannot make it."""
        if self.free_run is None:
            return
        with under("prior", "free_run"):
            if inputs and model.reads_inputs(inputs):
                raise InputError(f"{model.name} is driven by inputs, and so has no free run")
            if isinstance(model, NoisySteps) and not (
                model.spin_up_time or np.any(model.noise_variance)
            ):
                raise InputError(
                    f"every run of {model.name} is the same, so its members could be the truth "
                    "itself; give the class a spin_up_time in which paths drift apart"
                )
            self.free_run.check_for(model)

    def for_model(self, model: Model, inputs: int = 0) -> "Prior":
        """The prior that a filter with this model starts from, given so many inputs."""
        if self.free_run is None:
            return self
        self.check_free_run(model, inputs)
        sampled = SampledPrior(free_run=self.free_run, time=self.time)
        sampled._model = model
        return sampled

    def check_dimension(self, dimension: int) -> None:
        """Raise an InputError unless the prior fits a state with this many components."""
        for name in ("mean", "variance", "covariance"):
            check_length(getattr(self, name), dimension, "components", name)

    def mean_vector(self, dimension: int) -> Array:
        """The mean, with an entry for each of this many components."""
        assert not self.free_run, "call for_model first"
        return np.full(dimension, self.mean, dtype=float)

    def covariance_matrix(self, dimension: int) -> Array:
        """The whole covariance of this many components, also if only variances were given."""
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


class SampledPrior(Prior):
    """A free run's states, which are made only once they are asked for."""

    _model: Model = PrivateAttr()

    def _states(self, least: int = 0) -> Array:
        assert self.free_run is not None
        count = max(self.free_run.states_for(self._model), least)
        with under("prior", "free_run"):
            return shared_run(self._model, self.free_run.spacing_for(self._model), count)

    def mean_vector(self, dimension: int) -> Array:
        return np.asarray(self._states().mean(axis=0))

    def covariance_matrix(self, dimension: int) -> Array:
        return np.atleast_2d(np.cov(self._states().T))

    def sample(self, dimension: int, members: int, random: np.random.Generator) -> Array:
        return self.sample_within(-np.inf, np.inf, members, random)

    def sample_within(
        self, lower: Array | float, upper: Array | float, members: int, random: np.random.Generator
    ) -> Array:
        """Different states at random. Those beyond the limits are taken only if others run out."""
        states = self._states(members)
        order = random.permutation(len(states))
        is_outside = np.asarray(((states < lower) | (states > upper)).any(axis=1))
        order = order[np.argsort(is_outside[order], kind="stable")]
        return np.ascontiguousarray(states[order[:members]].T)
