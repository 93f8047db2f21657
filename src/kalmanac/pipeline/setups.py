"""One point of a sweep, checked as a whole: its model, times, network, prior and filters."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from kalmanac.core.clock import model_times, with_forecast_cycles
from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.labels import check_same_order
from kalmanac.core.limits import check_limit
from kalmanac.core.naming import Labels
from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.core.settings import as_mapping
from kalmanac.core.streams import Streams
from kalmanac.data.row_settings import KEYS
from kalmanac.filters.base import Filter
from kalmanac.filters.prior import Prior
from kalmanac.filters.suitability import check_suited
from kalmanac.models.base import Model
from kalmanac.models.inputs import InputTable
from kalmanac.models.labels import component_labels
from kalmanac.observations.labels import channel_labels
from kalmanac.observations.network import Network, rows_in
from kalmanac.pipeline.data_file import describe_data, describe_file, read_data, with_earlier_state
from kalmanac.pipeline.schema import Experiment
from kalmanac.registry import build_filter, build_model
from kalmanac.scoring.scores import check_burn_in
from kalmanac.steps.assimilation import check_run_steps, prior_start, resumed_start
from kalmanac.steps.driving import (
    check_takes_inputs,
    check_used,
    count_inputs,
    drive,
    function_reads_inputs,
)
from kalmanac.steps.measuring import as_observations
from kalmanac.steps.observing import Observing
from kalmanac.steps.resuming import Earlier, forecast_step
from kalmanac.steps.simulation import Schedule, check_start, check_truth_size
from kalmanac.steps.truncation import check_can_follow, resolved_prior


@dataclass(frozen=True)
class FilterChoice:
    """A filter, the model that it believes in, and the label of any filter it is compared with."""

    method: Filter[Model]
    model: Model
    compare_with: str | None


@dataclass(frozen=True)
class Timing:
    """A twin experiment has the truth's `schedule`, and one on measurements has their `data`."""

    cycles: int
    interval: float  # on average
    times: Array  # the prior's, then enough observation times to show every gap
    duration: float  # from the prior to the last cycle
    schedule: Schedule | None = None
    states_per_cycle: int = 1
    data: dict[str, Any] | None = None
    earlier: Earlier | None = None  # the end of the run that this one carries on


@dataclass(frozen=True)
class Setup:
    experiment: Experiment
    folder: Path
    seed: int
    model: Model
    observing: Observing
    network: Network  # of the first replicate
    timing: Timing
    labels: Labels  # of the components and the channels
    observed: Record  # the measurements, or a twin experiment's network and inputs

    @classmethod
    def check(cls, content: dict[str, Any], folder: Path, root_seed: int) -> Self:
        experiment = Experiment(**content)
        seed = root_seed if experiment.seed is None else experiment.seed
        with under("model"):
            model = build_model(experiment.model, folder)
            check_limit("COMPONENTS", model.dimension)
            labels = component_labels(model)
        with under("observations"):
            if isinstance(sites := experiment.observations.sites, int):
                check_limit("COMPONENTS", sites)
                check_limit("FILE_GB", 8e-9 * sites * model.dimension)
        prepare = _twin if experiment.observations.file is None else _measured
        observing, network, timing, observed = prepare(experiment, model, labels, folder, seed)
        check_burn_in(experiment.burn_in, timing.cycles)
        _try_inputs(model, observed, timing)
        check_used(observed, model)
        with under("observations"):
            labels |= channel_labels(experiment.observations, observed, labels)
        return cls(experiment, folder, seed, model, observing, network, timing, labels, observed)

    def choose_filter(self, section: Any) -> FilterChoice:
        settings = as_mapping(section)
        method = build_filter(settings, self.folder, beside=("model", "compare_with"))
        overrides, compare_with = settings.get("model"), settings.get("compare_with")
        with under("model"):
            model = self.model if overrides is None else self._believed_model(as_mapping(overrides))
        method = method.without_names(model)
        prior = self.trial_prior(model)
        prior.check_free_run(model, count_inputs(self.observed))
        starts_early = self.timing.times[0] < self.timing.times[1]
        check_suited(method, model, self.network, prior, starts_early)
        if model is not self.model:
            _try_inputs(model, self.observed, self.timing)
        check_takes_inputs(method, model, self.network, count_inputs(self.observed))
        if method.learned_keys():
            start, end = self.timing.times[0], self.timing.times[0] + self.timing.duration
            driven = drive(model.realise(0, end), self.observed, start)
            method.before_learning(driven, None if self.timing.earlier else (start, end))
        if self.timing.earlier:
            self.timing.earlier.check_continued_by(model, method)
        check_run_steps(model, method, self.timing.duration)
        if method.reads_truth and self.timing.data:
            raise InputError(f"{method.name} reads the truth, so it runs only in twin experiments")
        if compare_with is not None and str(compare_with) not in self.experiment.filters:
            hint = suggestion(compare_with, self.experiment.filters)
            raise InputError(f"no filter is labelled '{compare_with}'; {hint}", "compare_with")
        return FilterChoice(method, model, None if compare_with is None else str(compare_with))

    def trial_prior(self, believed: Model) -> Prior:
        """One like those that a filter with this model will get, for checks made in advance."""
        prior = self.experiment.prior.for_truth(np.zeros(self.model.dimension), Streams(0))
        return resolved_prior(prior, self.model, believed.dimension)

    def _believed_model(self, overrides: dict[str, Any]) -> Model:
        true = self.experiment.model
        same_kind = overrides.get("name", true["name"]) == true["name"]
        model = build_model({**true, **overrides} if same_kind else overrides, self.folder)
        check_can_follow(model, self.model, self.network)
        check_same_order(self.labels, component_labels(model), "names")
        model.check_times(self.timing.times)
        return model


Prepared = tuple[Observing, Network, Timing, Record]


def _try_inputs(model: Model, observed: Record, timing: Timing) -> None:
    if (driven := drive(model, observed, timing.times[0])) is not model:
        with under("model"):
            driven.prepare()


def _twin(
    experiment: Experiment, model: Model, labels: Labels, folder: Path, seed: int
) -> Prepared:
    with under("observations"):
        observing = experiment.observations.observing(folder, labels)
    timing = _twin_timing(experiment, model)
    assert timing.schedule is not None
    observed, rows = {}, InputTable(timing.times[1:], np.empty((timing.times.size - 1, 0)))
    if table := timing.schedule.input_table():
        observed = coordinate("time", table.times)
        observed["inputs"] = Variable(("time", "input"), table.values)
        rows = table.at(timing.times[1])
    with under("observations"):
        observing.check_cycles(timing.cycles)
        network = observing.network(model, model.dimension, Streams(seed), rows)
        observed |= coordinate("channel", network.channels) | network.to_record()
        if function_reads_inputs(observed) and len(experiment.observations.inputs) == timing.cycles:
            raise InputError(
                f"has {timing.cycles} rows, but needs {timing.cycles + 1}: one for time 0, and "
                "one for the function at each observation",
                "inputs",
            )
    return observing, network, timing, observed


def _twin_timing(experiment: Experiment, model: Model) -> Timing:
    check_start(model, experiment.start)
    observed = _observed_schedule(experiment, model)
    interval, fine = observed.mean_interval, experiment.truth_interval
    schedule, every = observed, 1
    if fine:
        with under("truth_interval"):
            check_limit("FILE_GB", 8e-9 * interval / fine)
            every = round((observed.interval or 0) / fine)
            if every == 0 or abs(interval / fine - every) > 1e-9:
                raise InputError("must go a whole number of times into observations.interval")
            model.check_times(np.array([0, fine]))
        # With a duration, a sweep of intervals then observes one truth.
        cycles = None if experiment.duration else observed.count * every
        schedule = Schedule(interval=fine, cycles=cycles, duration=experiment.duration)
        if table := observed.input_table():
            inputs = np.repeat(table.values, every, axis=0)[: schedule.count + 1]
            schedule = schedule.model_copy(update={"inputs": inputs.tolist()})
    check_limit("FILE_GB", 8e-9 * schedule.count * model.dimension)
    check_truth_size(model, schedule, experiment.start)
    first = coordinate("time", np.array(observed.times or (interval, 2 * interval)))
    times = _from_prior(experiment, model, first)
    duration = observed.count * interval - times[0]
    return Timing(observed.count, interval, times, duration, schedule, every)


def _observed_schedule(experiment: Experiment, model: Model) -> Schedule:
    """In a file, half of a schedule's keys stand under `observations`."""
    section = experiment.observations
    try:
        schedule = Schedule(
            interval=section.interval,
            times=section.times,
            cycles=experiment.cycles,
            duration=experiment.duration,
            inputs=section.inputs,
        )
        schedule.check_for(model)
    except InputError as error:
        above = ("observations",) if error.key[0] in ("interval", "times", "inputs") else ()
        raise InputError(error.cause, *above, *error.key) from None
    return schedule


def _measured(
    experiment: Experiment, model: Model, labels: Labels, folder: Path, seed: int
) -> Prepared:
    section = experiment.observations
    try:
        file = folder / os.path.expanduser(section.file or "")  # noqa: PTH111
        data = describe_data(file, section.reading(), section.by_row(labels))
        measured = read_data(data)
    except InputError as error:
        above = () if error.key and error.key[0] in KEYS else ("file",)
        raise InputError(error.cause, "observations", *above, *error.key) from None
    if experiment.resume:
        with under("resume"):
            data["resume"] = describe_file(folder / os.path.expanduser(experiment.resume))  # noqa: PTH111
    with under("observations"):
        observing = section.observing(folder, labels, **measured.by_row.stand_ins)
        observed = as_observations(measured, observing, model, model.dimension, Streams(seed))
    observed = with_earlier_state(observed, data)
    network = Network.from_record(observed)
    if network.function:
        network = replace(network, rows=rows_in(observed))
    return observing, network, _measured_timing(experiment, model, observed, data), observed


def _measured_timing(
    experiment: Experiment, model: Model, observed: Record, data: dict[str, Any]
) -> Timing:
    with under("forecast"):
        check_limit("FILE_GB", 8e-9 * experiment.forecast * observed["channel"].data.size)
    # Forecast cycles are evenly spaced, so the first stands for the others.
    others = max(experiment.forecast - 1, 0)
    step = forecast_step(observed, model)
    observed = with_forecast_cycles(observed, experiment.forecast - others, step)
    times = _from_prior(experiment, model, observed)
    with under("observations", "time"):
        model.check_times(times)
    cycles, duration = times.size - 1 + others, np.ptp(times) + others * (times[-1] - times[-2])
    return Timing(
        cycles, duration / cycles, times, duration, data=data, earlier=Earlier.of(observed)
    )


def _from_prior(experiment: Experiment, model: Model, observed: Record) -> Array:
    """The prior's time and the observations', as model time."""
    if experiment.resume:
        return np.append(resumed_start(observed), model_times(observed))
    with under("prior"):
        prior = experiment.prior.for_truth(np.zeros(model.dimension), Streams(0))
        prior.check_dimension(model.dimension)
        times = np.append(prior_start(prior, observed), model_times(observed))
        with under("time"):
            model.check_times(times[:2])
    return times
