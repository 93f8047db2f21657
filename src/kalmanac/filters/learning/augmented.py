"""State augmentation (Jazwinski 1970; Anderson 2001): learning as a larger filtering problem.

The filter runs on a model whose state is [x, parameters]. No channel measures a parameter, which
is corrected through its covariance with those that do. The record is then split, so that all that
describes the state keeps its usual shape.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, cast

import numpy as np

from kalmanac.compiler.callbacks import handle_of_method
from kalmanac.compiler.routines import Routine, inlined
from kalmanac.core.errors import Message
from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.filters.base import CARRIED, Problem, carry
from kalmanac.filters.bounds import sample_within
from kalmanac.filters.confinement import Confinement
from kalmanac.filters.learning import coefficients, motion
from kalmanac.filters.learning.own_models import OwnRule, WholeRule
from kalmanac.filters.learning.unknowns import Unknowns
from kalmanac.filters.prior import Prior
from kalmanac.models.base import Model
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.models.custom import CustomModel
from kalmanac.models.inputs import carried_inputs, driven_by
from kalmanac.observations.network import Network

# A parameter's variance is held below this many times what it would be without observations.
CEILING = 2.0
_MOST_IN_REGISTERS = 4, 32, 4  # components, coefficients and numbers of scratch space
_SPLIT_OFF = {
    "analysis_mean": "parameter_mean",
    "analysis_variance": "parameter_variance",
    "analysis_ensemble": "parameter_ensemble",
    "smoothed_mean": "smoothed_parameter_mean",
    "smoothed_variance": "smoothed_parameter_variance",
}


class Augmented(Model):
    """The model of the larger problem. Its prior is still that of the state alone."""

    plain: Any  # the Problem of the state alone, whose model has the parameters' means
    unknowns: Unknowns
    state_confinement: Any
    has_ceiling: bool
    since: float  # the time of the prior
    callees: list[Any]  # the objects to which compiled code calls back, kept alive

    @property
    def dimension(self) -> int:
        return self.state_size + len(self.unknowns.keys)

    @property
    def state_size(self) -> int:
        return int(self.plain.model.dimension)

    def confinement(self) -> Confinement:
        """The walk respects the limits by itself, so only the state's need a stop at each step."""
        lower, upper, step, is_active = self.state_confinement
        lower, upper = np.append(lower, self.unknowns.lower), np.append(upper, self.unknowns.upper)
        return Confinement(lower, upper, step * is_active, bool(np.isfinite([lower, upper]).any()))

    def first_values(self, members: int, random: np.random.Generator) -> Array:
        """Draws (parameter, member) from the parameters' prior."""
        unknowns = self.unknowns
        prior = Prior(mean=unknowns.mean, variance=unknowns.variance)
        return sample_within(prior, unknowns.lower, unknowns.upper, members, random)

    def draws_noise(self) -> bool:
        return bool(self.plain.model.draws_noise() or self.unknowns.noise_variance.any())

    def initial_state(self, random: np.random.Generator) -> Array:
        return np.append(self.plain.model.initial_state(random), self.first_values(1, random))

    def advance_routine(self, members: int) -> Routine:
        unknowns, noise = self.unknowns, self.unknowns.noise_variance
        ceiling = CEILING * unknowns.variance if self.has_ceiling else np.full(noise.size, np.inf)
        table = np.column_stack([ceiling, CEILING * noise, noise, unknowns.lower, unknowns.upper])
        step = self.state_confinement.step * noise.any()
        return motion.with_walk(
            self._move_routine(members), table, step, self.since, self.dimension
        )

    def _move_routine(self, members: int) -> Routine:
        """The quickest of the ways in which this model's members can move."""
        unknowns, size = self.unknowns.driven_by(carried_inputs(self)), self.state_size
        centre, model_with = unknowns.model_with(unknowns.mean), unknowns.model_with
        if isinstance(centre, CustomModel):
            model_with = self._kept(OwnRule(unknowns, centre)).model_with

        def routine_with(values: Array) -> Routine:
            routine: Routine = self.state_confinement.advance_routine(model_with(values), 1)
            return routine

        if (found := coefficients.power_law(unknowns, routine_with)) is None:
            asked = coefficients.AskedModel(unknowns, routine_with, members, self.plain.faults)
            handle = np.array([handle_of_method(self._kept(asked), "fill")])
            return motion.one_by_one(asked.reference, coefficients.by_python, handle, size)
        reference, law = found
        # If the noise is known, the members differ only in the parameters of the model's step.
        is_stepped = type(centre).advance_routine is NoisySteps.advance_routine
        step_at = 2 + size  # as `noisy_steps` packs them
        if is_stepped and coefficients.slots_of(law).min(initial=np.inf) >= step_at:
            if isinstance(centre, CustomModel) and centre.whole_ensemble:
                rule = self._kept(WholeRule(unknowns, centre, members))
                model = rule.model_with(unknowns.mean)
                whole = self.state_confinement.advance_routine(model, members)
                return motion.all_at_once(whole, handle_of_method(rule, "take"), size)
            if self._fits_in_registers(model := model_with(unknowns.mean)):
                assert isinstance(model, NoisySteps)
                of_step = coefficients.with_slots_from(law, step_at)
                return motion.side_by_side(model, of_step, members)
        return motion.one_by_one(reference, coefficients.by_powers, law, size)

    def _fits_in_registers(self, model: Any) -> bool:
        if self.state_confinement.is_active or carried_inputs(model):
            return False
        _, parameters, work_size = model.step_routine(1)
        sizes = model.dimension, parameters.size, work_size
        return bool(np.less_equal(sizes, _MOST_IN_REGISTERS).all())

    def _kept(self, callee: Any) -> Any:
        self.callees.append(callee)
        return callee


def augmented(
    problem: Problem[Model], unknowns: Unknowns, confinement: Confinement, has_ceiling: bool
) -> Problem[Augmented]:
    """The given values of the parameters, which may be the truth's, are no part of it."""
    model = Augmented(
        plain=replace(problem, model=unknowns.model_with(unknowns.mean)),
        unknowns=unknowns,
        state_confinement=confinement,
        has_ceiling=has_ceiling,
        since=float(problem.carried.get("learning_since", problem.start)),
        callees=[],
    )
    if table := carried_inputs(problem.model):
        model = driven_by(model, table)
    network = _widened(problem.observations.network, model.state_size, len(unknowns.keys))
    larger: Any = replace(
        problem, model=model, observations=replace(problem.observations, network=network)
    )
    return cast(Problem[Augmented], larger)


def notice_strays(record: Record, model: Augmented) -> None:
    """Say so if a filter that cannot keep to the parameters' limits has diverged beyond them."""
    unknowns, members = model.unknowns, record.get(CARRIED + "members")
    if members is None or np.isfinite(record["analysis_variance"].data[-1]).all():
        return
    for values in members.data[model.state_size :].T:
        if ((values < unknowns.lower) | (values > unknowns.upper)).any() and np.isfinite(
            values
        ).all():
            fault: Message = f"a member's {unknowns.shown(values)} is outside what the model allows"
            model.plain.faults.insert(0, fault)
            return


def split_record(record: Record, model: Augmented, keys: list[str]) -> Record:
    """Move the parameters' rows into variables of their own, in the order of these keys."""
    size = model.state_size
    own_rows = size + np.array([model.unknowns.keys.index(key) for key in keys])
    parts = coordinate("parameter", np.array(keys))
    for name, (dims, data) in record.items():
        if "component" not in dims or name.startswith(CARRIED):
            parts[name] = Variable(dims, data)
            continue
        axis = dims.index("component")
        parts[name] = Variable(dims, data.take(np.arange(size), axis))
        if name in _SPLIT_OFF:
            own_dims = (*dims[:axis], "parameter", *dims[axis + 1 :])
            parts[_SPLIT_OFF[name]] = Variable(own_dims, data.take(own_rows, axis))
    # Divergence is judged by the state.
    is_sound = np.isfinite(parts["parameter_mean"].data + parts["parameter_variance"].data)
    parts["analysis_mean"].data[~is_sound.all(axis=1)] = np.nan
    return parts | carry(learning_since=((), np.array(model.since)))


def _widened(network: Network, size: int, count: int) -> Network:
    if network.function:
        return _OfState(**{x.name: getattr(network, x.name) for x in fields(network)}, size=size)

    def padded(operator: Any) -> Any:
        if operator is None or operator.ndim == 1 or operator.shape[-1] != size:
            return operator
        return np.concatenate([operator, np.zeros((*operator.shape[:-1], count))], axis=-1)

    return replace(
        network, operator=padded(network.operator), row_operators=padded(network.row_operators)
    )


@dataclass(frozen=True)
class _OfState(Network):
    """A network whose function is shown only the first `size` components."""

    size: int = 0

    def measuring(self) -> Callable[..., Array]:
        measure = super().measuring()
        return lambda states, time=None: measure(states[:, : self.size], time)

    def function_routine(self) -> Routine:
        routine = super().function_routine()
        return routine._replace(function=_on_first_rows(routine.function, self.size))


@cache
def _on_first_rows(function: Callable[..., None], size: int) -> Callable[..., None]:
    @inlined
    def on_state(parameters: Array, states: Array, time: float, results: Array) -> None:
        function(parameters, states[:size], time, results)

    return on_state
