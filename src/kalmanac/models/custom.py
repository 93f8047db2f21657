"""Bases for users' own models: a differential equation, or a map."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import numpy as np

from kalmanac.compiler.callbacks import Call, Callback, call_back, handle_of
from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.signatures import WITH_INPUTS, WITH_TIME, count_arguments
from kalmanac.compiler.user_code import Adaptation, by_column
from kalmanac.compiler.views import matrix_at
from kalmanac.compiler.whole_ensembles import EnsembleCallback
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.core.settings import Positive
from kalmanac.models.base import Model, check_whole_steps
from kalmanac.models.capabilities.integrated import Equations, Integrated, with_tangent
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.models.field_records import as_method, numeric_fields
from kalmanac.models.inputs import HEADER, InputTable, carried_inputs, step_with_inputs
from kalmanac.numerics.finite_differences import linearised_numerically
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.numerics.runge_kutta import Tendency, runge_kutta, with_clipped_stages

_SHARED = "_kalmanac_shared_equations"


class CustomModel(NoisySteps):
    """What users' differential equations and maps share: a method in NumPy, and a typical state.

    Attributes
    ----------
    start : list of float
        A typical state, which also gives the number of components. Paths begin there.
    spin_up_time : float
        If it is above 0, paths begin this long after a point near `start`.
    whole_ensemble : bool
        Call the method once for all members, with a state (component, member).
    """

    start: ClassVar[Any] = None
    spin_up_time: ClassVar[float] = 0.0
    whole_ensemble: ClassVar[bool] = False
    rule: ClassVar[str]  # the name of the user's method

    @property
    def dimension(self) -> int:
        if self.start is None:
            raise InputError(f"{self.name} needs a typical state, such as 'start = (1.0, 0.0)'")
        return int(np.size(self.start))

    def rough_state(self, random: np.random.Generator) -> Array:
        state: Array = np.array(self.start, dtype=float).flatten()
        unit = min(abs(state).max(), 1) or 1
        nudge = 1e-3 * (unit + abs(state)) * random.standard_normal(state.size)
        return state + nudge if self.spin_up_time else state

    @property
    def has_numerical_tangent(self) -> bool:
        return not getattr(self, "jacobian", None)

    def typical_changes(self) -> Array | float:
        noise, start = np.sqrt(self.noise_variances()), np.abs(np.ravel(self.start))
        return np.where(noise > 0, noise, np.where(start > 0, start, start.max() or 1))

    def reads_inputs(self, count: int) -> bool:
        return WITH_INPUTS in _arguments(self, count > 0).values()

    def independent_step(self) -> tuple[Routine, int] | None:
        """Code that runs in Python stays on one thread, since it may keep a state of its own."""
        return None if _equations(self).tendency is call_back else (self.step_routine(1), 1)

    def threads(self, members: int) -> int:
        return 0 if self.whole_ensemble else super().threads(members)

    def prepare(self) -> None:
        # Code that may take inputs is tried once the model has them.
        if carried_inputs(self) or not self.reads_inputs(1):
            _equations(self)


class DifferentialEquation(CustomModel, Integrated):
    """The base for your own differential equation: give a typical `start`, and write `tendency`.

    Give its settings as annotated fields with defaults. The method is compiled if numba can do so,
    and otherwise runs as plain Python. Leave random draws out of it, and use `noise_variance`.

    Attributes
    ----------
    start : list of float
        A typical state, which also gives the number of components. Paths begin there.
    spin_up_time : float
        If it is above 0, paths begin this long after a point near `start`.
    whole_ensemble : bool
        Code that numba cannot compile, such as an FFT, is called for one member after the other.
        With this it is called once instead, with a state (component, member).

    Notes
    -----
    The equation is integrated by the classical Runge-Kutta scheme of fourth order::

        d state / dt = tendency(state, time, inputs)

    A method ``jacobian(self, state, time)``, of one state, is used if there is one. Otherwise
    derivatives come from central differences.

    Examples
    --------
    >>> class Decay(ka.models.DifferentialEquation):
    ...     start = (1.0,)
    ...     rate: float = 0.5
    ...
    ...     def tendency(self, state, time):
    ...         return (-self.rate * state[0],)
    >>> truth = ka.simulate(Decay(rate=1), interval=1, cycles=2)
    >>> truth["state"].values.ravel().round(3).tolist()
    [1.0, 0.368, 0.135]
    """

    rule: ClassVar[str] = "tendency"

    step: Positive = 0.01

    @abstractmethod
    def tendency(self, state: Array, time: float) -> Any:
        """The rate of change of each component. A tuple is the fastest to return.

        It may leave out `time`, or take `inputs` after it: an array with the observations' inputs,
        which hold from their row until the next.
        """

    def equations(self) -> Equations:
        return _equations(self)

    def advance_routine_within(self, members: int, lower: Array, upper: Array) -> Routine:
        tendency, _, parameters = self.equations()
        limited = np.concatenate([parameters, lower, upper])
        steps = _integrated(self, with_clipped_stages(tendency), limited, members)
        return self.noisy_steps(members, noise_first=False, steps=steps)

    def step_routine(self, columns: int) -> Routine:
        tendency, _, parameters = self.equations()
        return _integrated(self, tendency, parameters, columns)

    def tangent_routine(self, columns: int) -> Routine:
        return _with_inputs(self, super().tangent_routine(columns))


class Map(CustomModel):
    """The base for your own model in discrete time: give a typical `start`, and write `next_state`.

    Give its settings as annotated fields with defaults. The method is compiled if numba can do so,
    and otherwise runs as plain Python. Leave random draws out of it, and use `noise_variance`.

    Parameters
    ----------
    step : float
        The model time that one application takes. Every interval must be a whole number of steps.

    Notes
    -----
    In each step::

        state ← next_state(state, time, inputs) + noise

    The attributes `start`, `spin_up_time` and `whole_ensemble`, and an optional `jacobian`, are as
    for `DifferentialEquation`.

    Examples
    --------
    >>> class Logistic(ka.models.Map):
    ...     start = (0.5,)
    ...     growth: float = 3.6
    ...
    ...     def next_state(self, state, time):
    ...         return (self.growth * state[0] * (1 - state[0]),)
    >>> truth = ka.simulate(Logistic(), interval=1, cycles=2)
    >>> truth["state"].values.ravel().round(3).tolist()
    [0.5, 0.9, 0.324]
    """

    rule: ClassVar[str] = "next_state"

    step: Positive = 1.0

    @abstractmethod
    def next_state(self, state: Array, time: float) -> Any:
        """The state one step later, before the noise.

        It may leave out `time`, or take `inputs` after it: an array with the observations' inputs,
        which hold from their row until the next.
        """

    def check_times(self, times: Array) -> None:
        check_whole_steps(times, self.step)

    def step_routine(self, columns: int) -> Routine:
        rule, _, parameters = _equations(self)
        return _with_inputs(self, Routine(_in_place(rule), parameters, self.dimension * columns))

    def tangent_routine(self, columns: int) -> Routine:
        rule, linearised, parameters = _equations(self)
        both = _in_place(with_tangent(rule, linearised))
        return _with_inputs(self, Routine(both, parameters, self.dimension * columns))


def _arguments(model: CustomModel, has_inputs: bool) -> dict[str, int]:
    names = [model.rule] if model.has_numerical_tangent else [model.rule, "jacobian"]
    return {name: count_arguments(getattr(model, name), WITH_TIME, has_inputs) for name in names}


def _with_inputs(model: CustomModel, step: Routine) -> Routine:
    if not carried_inputs(model):
        return step
    table_at = numeric_fields(model).view(float).size
    return step._replace(function=step_with_inputs(step.function, table_at))


def _integrated(
    model: DifferentialEquation, tendency: Tendency, parameters: Array, columns: int
) -> Routine:
    shape, together = (model.dimension, columns), bool(model.whole_ensemble)
    return _with_inputs(model, runge_kutta(tendency, parameters, model.substeps, shape, together))


def _calls(model: CustomModel) -> dict[str, Call]:
    """How each of the user's methods is called."""
    inputs_at = numeric_fields(model).view(float).size + HEADER
    width = (carried_inputs(model) or InputTable.zeros(0)).width
    return {
        name: Call(count, True, inputs_at, width, bool(model.whole_ensemble) and name == model.rule)
        for name, count in _arguments(model, width > 0).items()
    }


def rule_call(model: CustomModel) -> Call:
    return _calls(model)[model.rule]


def sharing_code(template: CustomModel, handle: float) -> Callable[[Model], Model]:
    """What lets a model that differs in some values use the template's code, without trials.

    Where that code asks Python, it uses this handle.
    """
    equations, layout = _equations(template), numeric_fields(template).dtype
    others = np.append(equations.parameters[layout.itemsize // 8 : -1], handle)

    def share(model: Any) -> Any:
        if (fields := numeric_fields(model)).dtype != layout:
            raise InputError("the shapes or the types of its settings change")
        parameters = np.concatenate([fields.view(float), others])
        vars(model)[_SHARED] = equations._replace(parameters=parameters)
        return model

    return share


def _equations(model: CustomModel) -> Equations:
    """The user's methods as compiled functions.

    The parameters are the model's fields, any table of inputs, and two callbacks' handles.
    Nothing is kept from an earlier call, since a global or an array may have changed.
    """
    if isinstance(shared := vars(model).get(_SHARED), Equations):
        return shared
    size, start = model.dimension, np.array(model.start, dtype=float).flatten()
    fields, table = numeric_fields(model), carried_inputs(model) or InputTable.zeros(0)
    calls = _calls(model)
    kind = EnsembleCallback if model.whole_ensemble else Callback
    handles = [
        handle_of(model, "jacobian", calls["jacobian"]) if "jacobian" in calls else 0.0,
        handle_of(model, model.rule, calls[model.rule], kind),
    ]
    parameters = np.concatenate([fields.view(float), table.packed(), handles])

    def compiled(name: str, results: int, own_parameters: Array) -> Tendency:
        adaptation = Adaptation(as_method, fields.dtype, size, results, calls[name])
        method, time = getattr(model, name), float(table.times[0])
        return by_column(method, model, adaptation, own_parameters, start, time)

    rule = compiled(model.rule, size, parameters)
    if not model.has_numerical_tangent:
        jacobian = compiled("jacobian", size**2, parameters[:-1])
        return Equations(rule, _by_jacobian(jacobian), parameters)
    return Equations(rule, linearised_numerically(rule), parameters)


@cache
def _by_jacobian(jacobian: Tendency) -> Tendency:
    @inlined
    def linearised(parameters: Array, states: Array, time: float, rates: Array) -> None:
        size, columns = states.shape
        entries = np.empty((size**2, 1))
        jacobian(parameters[:-1], states[:, :1], time, entries)
        for i in range(size):
            for column in range(columns):
                rates[i, column] = 0.0
                for j in range(size):
                    rates[i, column] += entries[i * size + j, 0] * states[j, column]

    return linearised


@cache
def _in_place(rule: Tendency) -> Callable[..., None]:
    @inlined
    def step(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        moved = matrix_at(work, 0, states.shape[0], states.shape[1])
        rule(parameters, states, time, moved)
        copy_into(states, moved)

    return step
