"""What every model offers. Further abilities are `Capability` classes that it also inherits.

Compiled functions take the model's `parameters` first and scratch space `work` last, and
overwrite their array arguments. `work` starts as zeros and keeps its contents between calls.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from kalmanac.compiler.routines import MATRIX, RANDOM, REAL, VECTOR, Routine, function_type
from kalmanac.core.errors import InputError, Message
from kalmanac.core.limits import check_limit
from kalmanac.core.naming import Naming
from kalmanac.core.records import Array
from kalmanac.core.settings import Named

# advance(parameters, ensemble, start, end, random, work); an ensemble is (component, member).
ADVANCE = function_type(VECTOR, MATRIX, REAL, REAL, RANDOM, VECTOR)


class Quantity(NamedTuple):
    """A number derived from the state, which can be scored beside the components."""

    of_truth: Callable[[Array], Array]  # states (time, component) -> (time,)
    of_estimate: Callable[[Array, Array], Array]  # means and variances -> (time,)


class ObservationType(NamedTuple):
    """A network that belongs to a model, with each channel's multiple of the given variance."""

    operator: Array
    variance_factors: Array


class Capability:
    """Something that only some models can do. A model inherits it, and a filter `needs` it."""

    ability: ClassVar[Message]  # completes "needs a model that ..."


class Model(Named, ABC):
    """The base of all models: dynamical systems, perhaps with noise, whose settings are fields.

    For a model of your own, derive from `DifferentialEquation` or `Map`, which ask for one method.

    Parameters
    ----------
    names : list of str
        One name for each component, by which datasets, plots and other settings can refer to it.
    units : str or list of str
        One unit for each component, or one for all. They are labels: nothing is converted.

    Attributes
    ----------
    name : str
        What files and tables call the model; by default, the name of the class.
    quantities : dict of Quantity
        Numbers derived from the state, which are scored beside the components.
    observation_types : dict of ObservationType
        The model's own networks, which observations choose by `type`.
    """

    quantities: ClassVar[dict[str, Quantity]] = {}
    observation_types: ClassVar[dict[int, ObservationType]] = {}
    # For `learn`: real numbers that are no parameters of the equations, and those of noise alone.
    fixed_settings: ClassVar[tuple[str, ...]] = ("step",)
    noise_settings: ClassVar[tuple[str, ...]] = ()
    __other_settings__ = ("names", "units")

    if TYPE_CHECKING:
        names: Any = None
        units: Any = None
    else:
        # Without values, so that a subclass may have fields of its own by these names.
        names: ClassVar[Any]
        units: ClassVar[Any]

        def __getattr__(self, name: str) -> Any:
            if name in ("names", "units"):
                return self.given_labels.get(name)
            return super().__getattr__(name)

    def __init__(self, /, **values: Any) -> None:
        keys = [k for k in ("names", "units") if k in values and k not in type(self).model_fields]
        labels = {key: values.pop(key) for key in keys}
        super().__init__(**values)
        if labels:
            (naming := Naming(**labels)).labels("component", self.dimension)
            vars(self)["_labels"] = naming.model_dump(exclude_none=True)

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also_known: Iterable[str] = ()) -> None:
        """Raise an InputError for a key that is no setting of this model."""
        super().refuse_unknown(keys, [*also_known, "names", "units"])

    @property
    def given_labels(self) -> dict[str, Any]:
        """The arguments `names` and `units`, as far as they were given."""
        return dict(vars(self).get("_labels", {}))

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of components of the state."""

    @abstractmethod
    def initial_state(self, random: np.random.Generator) -> Array:
        """A random state at time 0, on the attractor if there is one."""

    @abstractmethod
    def advance_routine(self, members: int) -> Routine:
        """The compiled function that moves this many members in time, each with its own noise.

        ``advance(parameters, ensemble, start, end, random, work)`` changes the ensemble
        (component, member) in place.
        """

    def duration_of(self, steps: int) -> float:
        """How long that many steps take; one unit of time for a model that has no steps."""
        step: float | None = getattr(self, "step", None)
        return 1.0 if step is None else steps * step

    def climate_spacing(self) -> float:
        """How far apart to sample a long run, so that it shows the whole climate."""
        return self.duration_of(steps=10)

    def setting_as_numbers(self, name: str) -> Any:
        """A setting's value, or the numbers that it stands for if it is a word or is left out."""
        return getattr(self, name)

    def prepare(self) -> None:
        """Try out any code of the user's, so that its faults and notices come before the jobs."""

    def lacks(self, capability: type[Capability]) -> Message | None:
        """Why this model, with these parameters, does not have a capability; None if it does."""
        return None if isinstance(self, capability) else "does not"

    def check_times(self, times: Array) -> None:
        """Raise an InputError if the model cannot move from each of these times to the next."""

    def reads_inputs(self, count: int) -> bool:
        """Whether this many inputs would drive the model. It raises if it needs another number."""
        return False

    def draws_noise(self) -> bool:
        """Whether two paths from one state can differ. A model that does not say is taken to."""
        return True

    def steps_over(self, duration: float) -> float:
        """How many steps one path takes to cover a duration; none, if it leaps there at once."""
        return 0

    def realise(self, model_seed: int, end: float) -> Self:
        """The model with its random but known inputs drawn up to time `end`.

        A truth and the filters that follow it get the same seed, and so the same inputs.
        """
        return self

    def threads(self, members: int) -> int:
        """How many threads this many members can keep busy; 0 if they are never shared."""
        return 0

    def seconds_to_advance(self, interval: float) -> float:
        """A rough cost of moving one member over an interval. It only sizes the workflow's jobs."""
        return 5e-8 * self.dimension


def check_steps(steps: float, duration: float) -> None:
    check_limit("STEPS", steps, f"to cover {duration:.6g} units of model time, ")


def check_path(model: Model, duration: float) -> None:
    check_steps(model.steps_over(float(duration)), duration)


def check_whole_steps(times: Array, step: float) -> None:
    """For models that cross a gap by repeating a step of fixed length."""
    gaps = np.diff(times)
    steps = gaps / step
    tolerance = 1e-6 + 4 * np.spacing(np.abs(times[1:])) / step
    uneven = np.flatnonzero(np.abs(steps - np.round(steps)) > tolerance)
    if uneven.size:
        first = uneven[0]
        raise InputError(
            f"the gap of {gaps[first]:.9g} after time {times[first]:.9g} "
            f"is not a whole number of the model's steps of {step:.9g}"
        )
