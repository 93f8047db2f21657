"""What the ensemble filters, the particle filter and users' filters share: a sample of states."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from kalmanac.core.errors import InputError, Message, under
from kalmanac.core.json_settings import is_built_in
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import CARRIED, Filter, Problem, refuse_learning
from kalmanac.filters.bounds import Bounds, by_position, limits_of, sample_within
from kalmanac.filters.confinement import Confinement
from kalmanac.filters.forecast_faults import overflow_in, trace_forecast
from kalmanac.filters.learning.augmented import Augmented, augmented, notice_strays, split_record
from kalmanac.filters.learning.effect import check_effects
from kalmanac.filters.learning.setting import Learn
from kalmanac.filters.learning.unknowns import Unknowns
from kalmanac.models.base import Model
from kalmanac.observations.network import Network

_ADVICE_WHEN_LEARNING: Message = ". A learned parameter may need 'bounds' too, beside its mean"


class MemberFilter(Filter[Model]):
    """The base of the filters that run the model on each of many states, or members.

    Parameters
    ----------
    bounds : pair, list of pairs or mapping
        Limits on the state: one [lower, upper] for all components, a pair for each, or pairs by
        a component's name or position. None is an open side. The prior is truncated to them.
    learn : mapping
        The model's parameters to estimate along with the state, each with its prior, as in
        ``{"forcing": {"mean": 7, "variance": 4}}``. An entry of a list or a matrix is
        ``"offset.0"`` or ``"transition.0.1"``. A prior may also have `bounds`, and a
        `noise_variance`, which a random walk adds per unit of time. The estimate gains
        `parameter_mean` and `parameter_variance`.
    """

    takes_functions: ClassVar[bool] = True
    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    resumes: ClassVar[bool] = True
    # Rather than move them by regression, which cannot see a parameter that only scales the noise.
    weighs_members: ClassVar[bool] = False

    bounds: Bounds = None
    learn: Learn = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # pydantic would take a subclass's method of such a name for the setting's default.
        for name in ("bounds", "learn"):
            if hasattr(cls, name) and name not in (annotations := inspect.get_annotations(cls)):
                cls.__annotations__ = annotations | {name: ClassVar[Any]}

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        limits_of(_shared(self, "bounds"), model)
        if self.learned_keys() and not self.learns:
            refuse_learning(self.name)

    def threads(self, model: Model) -> int:
        return model.threads(getattr(self, "members", 0) or getattr(self, "particles", 1))

    def without_names(self, model: Model) -> Self:
        if not isinstance(bounds := _shared(self, "bounds"), Mapping):
            return self
        for key in set(bounds) & set(self.learned_keys()) - set(model.names or ()):
            raise InputError(f"are the state's; give those of {key} beside its mean", "bounds")
        return self.model_copy(update={"bounds": by_position(bounds, model)})

    def learned_keys(self) -> list[str]:
        return list(_shared(self, "learn") or ())

    def before_learning(self, model: Model, span: tuple[float, float] | None = None) -> Model:
        if not (learn := _shared(self, "learn")):
            return model
        with under("learn"):
            unknowns = Unknowns(learn, model)
            if span:
                check_effects(unknowns, *span, learns_noise=self.weighs_members)
        return unknowns.model_with(unknowns.mean)

    def run_and_learn(self, problem: Problem[Model]) -> Record:
        if not (learn := _shared(self, "learn")):
            return self.run(problem)
        unknowns, confinement = Unknowns(learn, problem.model), confinement_of(self, problem.model)
        larger = augmented(problem, unknowns, confinement, has_ceiling=not self.weighs_members)
        notice_strays(record := self.run(larger), larger.model)
        return split_record(record, larger.model, list(learn))


def _shared(method: MemberFilter, name: str) -> Any:
    """A setting, or None if a subclass declares it again, and so means something of its own."""
    others = (kind for kind in type(method).__mro__ if kind is not MemberFilter)
    is_redeclared = any(name in vars(kind).get("__annotations__", ()) for kind in others)
    return None if is_redeclared else getattr(method, name)


def confinement_of(method: MemberFilter, model: Model) -> Confinement:
    if isinstance(model, Augmented):
        return model.confinement()
    return Confinement.of(model, *limits_of(_shared(method, "bounds"), model))


def first_members(problem: Problem[Model], count: int, confinement: Confinement) -> Array:
    """Those with which an earlier run ended, or else draws from the prior within the bounds."""
    if problem.carried:
        return np.array(problem.carried["members"], order="C")
    if isinstance(model := problem.model, Augmented):
        states = first_members(
            replace(model.plain, random=problem.random), count, model.state_confinement
        )
        return np.vstack([states, model.first_values(count, problem.random)])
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
    model, step = problem.model, confinement.step
    if isinstance(model, Augmented):
        model, step = model.plain.model, model.state_confinement.step
    if not is_built_in(type(model)):
        random = np.random.default_rng(0)
        random.bit_generator.state = first_state
        earlier = replace(
            observations, time=observations.time[:cycle], value=observations.value[:cycle]
        )
        again = cycles(replace(problem, observations=earlier, random=random), confinement)
        start, end = np.append(problem.start, observations.time)[cycle : cycle + 2]
        members = again[CARRIED + "members"].data
        stepwise = confinement._replace(step=step)
        cause = trace_forecast(problem.model, stepwise, members, start, end, random)
        if cause and model is not problem.model:
            cause += _ADVICE_WHEN_LEARNING
    problem.notice_fault(cause or overflow_in(int(np.argmin(sound[cycle]))))
    return record


def clip_means(record: Record, confinement: Confinement) -> None:
    """The mean of members that all lie on a bound may round to just beyond it."""
    for name in ("forecast_mean", "analysis_mean") if confinement.is_active else ():
        means = record[name].data
        np.clip(means, confinement.lower, confinement.upper, out=means, where=np.isfinite(means))
