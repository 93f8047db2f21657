"""What the ensemble filters, the particle filter and users' filters share: a sample of states."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from kalmanac.core.json_settings import is_built_in
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import CARRIED, Filter, Problem
from kalmanac.filters.bounds import Bounds, by_position, limits_of, sample_within
from kalmanac.filters.confinement import Confinement
from kalmanac.filters.forecast_faults import overflow_in, trace_forecast
from kalmanac.models.base import Model
from kalmanac.observations.network import Network


class MemberFilter(Filter[Model]):
    """The base of the filters that run the model on each of many states, or members.

    Parameters
    ----------
    bounds : pair, list of pairs or mapping
        Limits on the state: one [lower, upper] for all components, a pair for each, or pairs by
        a component's name or position. None is an open side. The prior is truncated to them.
    """

    takes_functions: ClassVar[bool] = True
    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    resumes: ClassVar[bool] = True

    bounds: Bounds = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # pydantic would take a subclass's method of this name for the setting's default.
        annotations = inspect.get_annotations(cls)
        if hasattr(cls, "bounds") and "bounds" not in annotations:
            cls.__annotations__ = annotations | {"bounds": ClassVar[Any]}

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        limits_of(_state_bounds(self), model)

    def threads(self, model: Model) -> int:
        return model.threads(getattr(self, "members", 0) or getattr(self, "particles", 1))

    def without_names(self, model: Model) -> Self:
        if not isinstance(bounds := _state_bounds(self), Mapping):
            return self
        return self.model_copy(update={"bounds": by_position(bounds, model)})


def _state_bounds(method: MemberFilter) -> Any:
    """A subclass that declares `bounds` again means something of its own by it."""
    others = (kind for kind in type(method).__mro__ if kind is not MemberFilter)
    is_redeclared = any("bounds" in vars(kind).get("__annotations__", ()) for kind in others)
    return None if is_redeclared else method.bounds


def confinement_of(method: MemberFilter, model: Model) -> Confinement:
    return Confinement.of(model, *limits_of(_state_bounds(method), model))


def first_members(problem: Problem[Model], count: int, confinement: Confinement) -> Array:
    """Those with which an earlier run ended, or else draws from the prior within the bounds."""
    if problem.carried:
        return np.array(problem.carried["members"], order="C")
    if not confinement.is_active:
        return problem.prior.sample(problem.model.dimension, count, problem.random)
    limits = confinement.lower, confinement.upper
    return sample_within(problem.prior, *limits, count, problem.random)


def run_compiled(
    method: MemberFilter,
    problem: Problem[Model],
    cycles: Callable[[Problem[Model], Confinement], Record],
) -> Record:
    """Run a compiled loop that carries `members`, and say why if its forecast fails."""
    confinement = confinement_of(method, problem.model)
    first_state = problem.random.bit_generator.state
    record = cycles(problem, confinement)
    clip_means(record, confinement)
    if np.isfinite(record["forecast_variance"].data[-1]).all() or problem.faults:
        return record

    # NaN follows the first failure, which is the forecast's if the analysis before it was sound.
    sound = np.isfinite(record["forecast_variance"].data)
    cycle = int(np.argmin(sound.all(axis=1)))
    analyses = [record[f"analysis_{name}"].data[:cycle] for name in ("mean", "variance")]
    if not np.isfinite(analyses).all():
        return record
    cause, observations = None, problem.observations
    # Only a user's model can fail in other ways than by overflow. The loop keeps no copy of its
    # members, so those from before the failure come from running it again that far.
    if not is_built_in(type(problem.model)):
        random = np.random.default_rng(0)
        random.bit_generator.state = first_state
        earlier = replace(
            observations, time=observations.time[:cycle], value=observations.value[:cycle]
        )
        again = cycles(replace(problem, observations=earlier, random=random), confinement)
        start, end = np.append(problem.start, observations.time)[cycle : cycle + 2]
        members = again[CARRIED + "members"].data
        cause = trace_forecast(problem.model, confinement, members, start, end, random)
    problem.notice_fault(cause or overflow_in(int(np.argmin(sound[cycle]))))
    return record


def clip_means(record: Record, confinement: Confinement) -> None:
    """The mean of members that all lie on a bound may round to just beyond it."""
    for name in ("forecast_mean", "analysis_mean") if confinement.is_active else ():
        means = record[name].data
        np.clip(means, confinement.lower, confinement.upper, out=means, where=np.isfinite(means))
