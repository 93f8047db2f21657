"""One point of a sweep, checked as a whole: its model, schedule, network, prior and filters."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from kalmanac.errors import InputError, suggestion, under
from kalmanac.filters.base import Filter
from kalmanac.models.base import Model
from kalmanac.observations import Network
from kalmanac.pipeline.schema import Experiment
from kalmanac.registry import build_filter, build_model
from kalmanac.scores import check_burn_in
from kalmanac.settings import as_mapping, check_length
from kalmanac.simulation import Schedule
from kalmanac.streams import Streams


@dataclass(frozen=True)
class FilterChoice:
    """A filter, the model that it believes in, and the label of any filter it is compared with."""

    method: Filter[Model]
    model: Model
    compare_with: str | None


@dataclass(frozen=True)
class Setup:
    experiment: Experiment
    folder: Path
    seed: int
    model: Model
    schedule: Schedule
    network: Network  # of the first replicate
    times: tuple[float, ...]  # the prior's, then enough observation times to show every gap

    @classmethod
    def check(cls, content: dict[str, Any], folder: Path, root_seed: int) -> Self:
        experiment = Experiment(**content)
        seed = root_seed if experiment.seed is None else experiment.seed
        with under("model"):
            model = build_model(experiment.model, folder)
        check_length(experiment.start, model.dimension, "components", "start")
        schedule = _schedule(experiment, model)
        check_burn_in(experiment.burn_in, schedule.count)
        with under("observations"):
            network = experiment.observations.network(model, model.dimension, Streams(seed))
        observed = schedule.times or (schedule.mean_interval, 2 * schedule.mean_interval)
        with under("prior"):
            prior = experiment.prior.for_truth(np.zeros(model.dimension), Streams(seed))
            prior.check_dimension(model.dimension)
            times = (prior.start(np.array(observed)), *observed)
            with under("time"):
                model.check_times(np.array(times[:2]))
        return cls(experiment, folder, seed, model, schedule, network, times)

    @property
    def states_per_cycle(self) -> int:
        fine = self.experiment.truth_interval
        return round(self.schedule.mean_interval / fine) if fine else 1

    @property
    def truth_schedule(self) -> Schedule:
        """With a `truth_interval` and a `duration`, a sweep of intervals observes one truth."""
        fine, duration = self.experiment.truth_interval, self.experiment.duration
        if fine is None:
            return self.schedule
        cycles = None if duration else self.schedule.count * self.states_per_cycle
        return Schedule(interval=fine, cycles=cycles, duration=duration)

    def choose_filter(self, section: Any) -> FilterChoice:
        settings = as_mapping(section)
        method = build_filter(settings, self.folder, beside=("model", "compare_with"))
        overrides, compare_with = settings.get("model"), settings.get("compare_with")
        with under("model"):
            model = self.model if overrides is None else self._believed_model(as_mapping(overrides))
        method.check(model, self.network)
        if compare_with is not None and str(compare_with) not in self.experiment.filters:
            hint = suggestion(compare_with, self.experiment.filters)
            raise InputError(f"no filter is labelled '{compare_with}'; {hint}", "compare_with")
        return FilterChoice(method, model, None if compare_with is None else str(compare_with))

    def _believed_model(self, overrides: dict[str, Any]) -> Model:
        true = self.experiment.model
        same_kind = overrides.get("name", true["name"]) == true["name"]
        model = build_model({**true, **overrides} if same_kind else overrides, self.folder)
        if model.dimension != self.model.dimension:
            raise InputError(
                f"has {model.dimension} components, but the truth has {self.model.dimension}"
            )
        model.check_times(np.array(self.times))
        return model


def _schedule(experiment: Experiment, model: Model) -> Schedule:
    """In a file, half of a schedule's keys stand under `observations`."""
    try:
        schedule = Schedule(
            interval=experiment.observations.interval,
            times=experiment.observations.times,
            cycles=experiment.cycles,
            duration=experiment.duration,
        )
        schedule.check_for(model)
    except InputError as error:
        section = ("observations",) if error.key[0] in ("interval", "times") else ()
        raise InputError(error.cause, *section, *error.key) from None
    if fine := experiment.truth_interval:
        with under("truth_interval"):
            steps = (schedule.interval or 0) / fine
            if steps < 0.5 or abs(steps - round(steps)) > 1e-9:
                raise InputError("must go a whole number of times into observations.interval")
            model.check_times(np.array([0, fine]))
    return schedule
