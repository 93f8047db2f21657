"""What a filter is given, and what it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numba import types

from kalmanac.compiler.routines import MATRIX, VECTOR, inlined
from kalmanac.core.errors import InputError, Message
from kalmanac.core.json_settings import is_built_in
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Named
from kalmanac.filters.prior import Prior
from kalmanac.models.base import Capability, Model
from kalmanac.observations.network import Network, Observations

SuitableModel = TypeVar("SuitableModel", bound=Model, covariant=True)


@dataclass(frozen=True)
class Problem(Generic[SuitableModel]):
    """One filtering problem, already checked, as a filter's `run` is given it.

    Attributes
    ----------
    model : Model
        The model that the filter believes, with any inputs already attached.
    observations : Observations
        Their times and values, and the network that made them.
    prior : Prior
        What is known at the time `start`.
    random : numpy.random.Generator
        The source of all the filter's random numbers.
    """

    model: SuitableModel
    observations: Observations
    prior: Prior
    start: float
    random: np.random.Generator
    # The true states from `start` on; given only to a filter that declares `reads_truth`.
    truth: Array | None = None
    # When resuming, what the earlier run gave to `carry`, and how many cycles came before.
    # The filter starts from that instead of the prior, and `random` goes on where it stopped.
    carried: dict[str, Array] = field(default_factory=dict)
    cycles_before: int = 0
    faults: list[Message] = field(default_factory=list)

    def notice_fault(self, cause: Message) -> None:
        """Say why the run has diverged, where its series would not show that."""
        self.faults.append(cause)


CARRIED = "carried_"


def carry(**state: tuple[tuple[str, ...], Array]) -> Record:
    """Mark the variables from which a resumed run carries on.

    Parameters
    ----------
    **state : (dimensions, values)
        By name, such as ``members=(("component", "member"), ensemble)``.

    Returns
    -------
    dict
        Variables to add to the result of `run`. The resumed run finds them in `problem.carried`.
    """
    return {CARRIED + name: Variable(*variable) for name, variable in state.items()}


class Series(NamedTuple):
    """What every filter records in each cycle. A filter that blows up leaves the rest NaN."""

    forecast_mean: Array  # (time, component), as are the next three
    forecast_variance: Array
    analysis_mean: Array
    analysis_variance: Array
    innovation: Array  # (time, channel): the observation minus its forecast; NaN in a gap
    innovation_variance: Array  # (time, channel): what the filter expects of its square
    log_likelihood: Array  # (time,): of each cycle's observations, given the earlier ones

    @classmethod
    def blank(cls, problem: Problem[Model]) -> Self:
        """Series of the right sizes for a problem, filled with NaN."""
        cycles, channels = problem.observations.value.shape
        widths = [problem.model.dimension] * 4 + [channels] * 2
        tables = (np.full((cycles, width), np.nan) for width in widths)
        return cls._make([*tables, np.full(cycles, np.nan)])

    def to_record(self) -> Record:
        """The series with the names of their dimensions, as `Filter.run` returns them."""
        dims = [("time", "component")] * 4 + [("time", "channel")] * 2 + [("time",)]
        return dict(zip(self._fields, map(Variable, dims, self), strict=True))


SERIES = types.NamedTuple([MATRIX] * 6 + [VECTOR], Series)


@inlined
def are_finite(means: Array, variances: Array) -> bool:
    """Whether a cycle's recorded moments are all numbers. If not, the filter has diverged."""
    finite = True
    for i in range(means.size):
        finite &= math.isfinite(means[i] + variances[i])
    return finite


_DECLARED_BY_RUN = (
    "takes_varying_channels",
    "takes_angles",
    "takes_exact_observations",
    "takes_diffuse_prior",
    "resumes",
    "learns",
)


def refuse_learning(name: str) -> None:
    raise InputError(
        f"{name} cannot learn parameters; the built-in ensemble and particle filters can, "
        "and 'fit' finds constant ones with any filter",
        "learn",
    )


class Filter(Named, ABC, Generic[SuitableModel]):
    """The base of all filters. A subclass declares its settings as fields, and defines `run`.

    To try an analysis of your own, `CustomFilter` is easier, since it runs the cycle for you.

    Attributes
    ----------
    name : str
        What files and tables call the filter; by default, the name of the class.
    needs : tuple of Capability
        What a model must be able to do. Any other model is refused before the run.
    takes_functions, takes_varying_channels, takes_angles : bool
        Whether it takes an observation function, an error bar or an operator for each row, and
        channels that wrap at 2π. A problem that a filter has not declared is refused.
    takes_exact_observations, takes_diffuse_prior : bool
        Whether an observation's variance may be zero, and the prior's infinite.
    resumes : bool
        Whether a later run can carry on from its estimate; see `carry`.
    learns : bool
        Whether it takes `learn`. Its members then hold the parameters below the state.
    runs_model, reads_truth : bool
        Whether it forecasts with the model, and whether it is given the true states.
    """

    needs: ClassVar[tuple[type[Capability], ...]] = ()
    takes_functions: ClassVar[bool] = False  # nonlinear observations
    takes_varying_channels: ClassVar[bool] = False  # an error bar or an operator for each row
    takes_angles: ClassVar[bool] = False
    takes_exact_observations: ClassVar[bool] = False  # of variance 0
    takes_diffuse_prior: ClassVar[bool] = False
    resumes: ClassVar[bool] = False  # its estimate includes `carry(...)`, and it reads `carried`
    learns: ClassVar[bool] = False  # it can estimate parameters as further components
    runs_model: ClassVar[bool] = True  # from one observation to the next
    # Its own settings that only choose what is stored, and so may change when it resumes.
    output_settings: ClassVar[tuple[str, ...]] = ()
    # Only for reconstructions of published results; such runs are labelled wherever they show.
    reads_truth: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A user's own `run` may know nothing of what the class that it extends can take.
        if "run" in vars(cls) and not is_built_in(cls):
            for flag in set(_DECLARED_BY_RUN) - set(vars(cls)):
                setattr(cls, flag, False)

    @abstractmethod
    def run(self, problem: Problem[SuitableModel]) -> Record:
        """Filter the observations of a problem.

        Parameters
        ----------
        problem : Problem
            The model, the observations, the prior and the random stream.

        Returns
        -------
        dict
            ``Series.to_record()``, and any variables of the filter's own. The time mean of every
            further variable with the one dimension `time` becomes a score.
        """

    def check(self, model: Model, network: Network) -> None:
        """Raise an InputError if this filter cannot work on that model and network."""
        if network.function and not self.takes_functions:
            raise InputError(
                f"{self.name} cannot use an observation function; "
                "the extended, unscented, ensemble and particle filters can"
            )
        for capability in self.needs:
            if reason := model.lacks(capability):
                raise InputError(
                    f"{self.name} needs a model that {capability.ability}, "
                    f"and {model.name} {reason}"
                )

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also_known: Iterable[str] = ()) -> None:
        """Raise an InputError for a key that is no setting of this filter."""
        if "bounds" in (keys := list(keys)) and "bounds" not in cls.model_fields:
            raise InputError(
                f"{cls.name} cannot keep the state within bounds; "
                "the ensemble and particle filters can",
                "bounds",
            )
        if "learn" in keys and "learn" not in cls.model_fields:
            refuse_learning(cls.name)
        super().refuse_unknown(keys, also_known)

    def without_names(self, model: Model) -> Self:
        """A copy whose settings give components by position, since no stored run holds names."""
        return self

    def learned_keys(self) -> list[str]:
        """The parameters that it estimates along with the state."""
        return []

    def before_learning(self, model: Model, span: tuple[float, float] | None = None) -> Model:
        """The model with the prior means of any parameters that are learned.

        Given the times at which a run starts and ends, it also checks that each has an effect.
        """
        return model

    def run_and_learn(self, problem: Problem[SuitableModel]) -> Record:
        """`run`, with any parameters that are learned added to the state, and then split off."""
        return self.run(problem)

    def check_driven(self, model: Model) -> None:
        """Raise an InputError if this filter cannot follow that model, which has inputs."""

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        """A rough cost of one cycle, which only decides how the workflow groups runs into jobs."""
        return (
            4 * model.seconds_to_advance(interval)
            + 1e-7 * model.dimension
            + 1e-9 * model.dimension**3
        )

    def threads(self, model: Model) -> int:
        """How many threads a run can keep busy, which only sizes the workflow's jobs."""
        return 1

    def more_per_cycle(self, dimension: int) -> int:
        """How many numbers a cycle records beyond the `Series`, which sizes memory and limits."""
        return 0

    def working_numbers(self, dimension: int) -> int:
        """Roughly how many numbers the filter holds while it runs, for the limit on memory."""
        return 10 * dimension**2

    def history_numbers(self, dimension: int, cycles: int) -> int:
        """How many more numbers it holds of earlier cycles, which the estimate does not store."""
        return 0
