"""One filter run: check the problem, run the filter, and note whether it blew up."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from kalmanac.core.clock import Clock, has_stamps, model_times
from kalmanac.core.errors import InputError, Message, under
from kalmanac.core.limits import check_fits_machine
from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.filters.base import Filter, Problem
from kalmanac.filters.prior import Prior
from kalmanac.filters.suitability import check_suited
from kalmanac.models.base import Model, check_path, check_steps
from kalmanac.models.capabilities.moments import ExactMoments
from kalmanac.observations.network import Observations
from kalmanac.scoring.uncertainty import OUTLIER, starts_diffuse
from kalmanac.steps.divergence import with_cause
from kalmanac.steps.driving import check_takes_inputs, check_used, count_inputs, drive
from kalmanac.steps.resuming import (
    Earlier,
    blank_like,
    ending,
    joined,
    pop_carried,
    rows_of,
    stamps_of,
    to_record,
)

UNUSED_PRIOR = Prior(mean=0, variance=1)  # of a problem that carries on from an earlier one


def run_filter(
    model: Model,
    method: Filter[Model],
    observed: Record,
    prior: Prior | None,
    streams: Streams,
    truth: Record | None = None,
    *,
    forecast: int = 0,
    resumable: bool = False,
) -> Record:
    """The estimate. `truth` is passed on only to a filter that declares that it reads it.

    Observations that hold an earlier run's state need no prior. With `resumable`, the estimate
    holds this run's state from before the last `forecast` rows, which observe nothing.
    """
    with under("observations"):
        observations = Observations.from_record(observed, model.dimension)
    earlier, method = Earlier.of(observed), method.without_names(model)
    if earlier:
        earlier.check_continued_by(model, method)
        prior, start = UNUSED_PRIOR, resumed_start(observed)
    else:
        assert prior is not None
        with under("prior"):
            prior.check_dimension(model.dimension)
            start = prior_start(prior, observed)
        prior = prior.for_model(method.before_learning(model), count_inputs(observed))
    with under("observations", "time"):
        model.check_times(np.append(start, observations.time))
    check_suited(method, model, observations.network, prior)
    check_run_memory(model, method, *observations.value.shape)
    check_run_steps(model, method, observations.time[-1] - start)
    # A climate has inputs of its own, which must not depend on where this run ends.
    if "model_seed" in observed and method.runs_model:
        model = model.realise(int(observed["model_seed"].data), observations.time[-1])
    model = drive(model, observed, start)
    check_used(observed, model)
    check_takes_inputs(method, model, observations.network, count_inputs(observed))
    # Nothing may use the given value of a learned parameter, which may be the truth's.
    model = method.before_learning(model, None if earlier else (start, observations.time[-1]))

    states = None
    if method.reads_truth:
        if truth is None:
            raise InputError(f"{method.name} reads the truth, so it runs only in twin experiments")
        states = truth["state"].data[truth["time"].data >= start]
    problem = Problem(model, observations, prior, start, streams.named("filter"), states)
    if earlier:
        problem = replace(
            problem,
            random=earlier.random(),
            carried=earlier.carried(),
            cycles_before=earlier.notes["cycles"],
        )
    if resumable and method.resumes:
        seed = earlier.notes["seed"] if earlier else streams.seed
        estimate = _run_resumably(
            method, problem, forecast, stamps_of(observed, earlier) | {"seed": seed}
        )
    else:
        estimate = method.run_and_learn(problem)
        if any(vars(kind).get("resumes") for kind in type(method).__mro__):
            pop_carried(estimate)
    record = {
        **coordinate("time", observed["time"].data if has_stamps(observed) else observations.time),
        **({"channel_name": observed["channel_name"]} if "channel_name" in observed else {}),
        **coordinate("component", model.dimension),
        **coordinate("channel", observations.network.channels),
        **estimate,
        **_divergence(estimate),
    }
    return with_cause(record, problem)


def _run_resumably(
    method: Filter[Model], problem: Problem[Model], forecast: int, notes: dict[str, Any]
) -> Record:
    """The forecast is a piece of its own, since new observations will take its place."""
    rows = problem.observations.time.size - forecast
    measured = replace(problem, observations=rows_of(problem.observations, slice(rows)))
    estimate = method.run_and_learn(measured)
    carried = pop_carried(estimate)
    notes = notes | ending(measured, method, carried, notes["spacing"])
    state = to_record(notes, carried)
    if not forecast:
        return estimate | state
    if _divergence(estimate)["diverged"].data:
        return joined(estimate, blank_like(estimate, forecast))
    ahead = replace(
        problem,
        observations=rows_of(problem.observations, slice(rows, None)),
        prior=UNUSED_PRIOR,
        start=notes["time"],
        carried=carried,
        cycles_before=notes["cycles"],
    )
    return joined(estimate, method.run_and_learn(ahead)) | state


def resumed_start(observed: Record) -> float:
    """The model time at which the earlier run ended."""
    earlier = Earlier.of(observed)
    assert earlier is not None
    if (first := _first_time(observed)) <= earlier.time:
        raise InputError(
            f"it ended at model time {earlier.time:.9g}, and the observations begin at "
            f"{first:.9g} ({observed['time'].data[0]}); give only the rows that are new",
            "resume",
        )
    return earlier.time


def check_run_memory(model: Model, method: Filter[Model], cycles: int, channels: int) -> None:
    size = model.dimension + len(method.learned_keys())
    recorded = cycles * (4 * size + 2 * channels + 1 + method.more_per_cycle(size))
    working, history = method.working_numbers(size), method.history_numbers(size, cycles)
    advice: Message = (
        f"{method.name} holds matrices of {size:,} by {size:,} numbers, "
        "which the ensemble Kalman filters do not: "
    )
    advice *= recorded < size**2 <= working
    for_smoothers: Message = "smoothing holds earlier ensembles, and a short 'lag' only a few: "
    check_fits_machine(
        recorded + working + history, for_smoothers if history > recorded + working else advice
    )


def check_run_steps(model: Model, method: Filter[Model], duration: float) -> None:
    """`duration` is the model time from the prior to the last cycle."""
    by_moments = any(issubclass(capability, ExactMoments) for capability in method.needs)
    if by_moments and isinstance(model, ExactMoments):
        check_steps(model.moment_steps_over(float(duration)), duration)
    elif method.runs_model:
        check_path(model, duration)


def prior_start(prior: Prior, observed: Record) -> float:
    """The model time at which the prior holds."""
    clock, time, first = Clock.of(observed), prior.time, _first_time(observed)
    if isinstance(time, dt.datetime):
        if clock is None:
            raise InputError("is a date, but the observations' times are numbers", "time")
        naive = time.astimezone(dt.UTC).replace(tzinfo=None) if time.tzinfo else time
        time = float(clock.model_time(np.array([naive], "M8[us]"))[0])
    elif time is not None and clock is None:
        time = float(model_times(observed | coordinate("time", np.array([time])))[0])
    if time is not None and time > first:
        raise InputError(
            f"{prior.time} is after the first observation, {observed['time'].data[0]}", "time"
        )
    return first if time is None else time


def _first_time(observed: Record) -> float:
    return float(model_times(observed | coordinate("time", observed["time"].data[:1]))[0])


def with_outliers(estimate: Record) -> Record:
    """Flag the observations that lie far outside the filter's forecast."""
    innovation, variance = estimate["innovation"], estimate["innovation_variance"]
    with np.errstate(all="ignore"):
        far = innovation.data**2 > OUTLIER**2 * variance.data
    return estimate | {"outlier": innovation._replace(data=far)}


def _divergence(estimate: Record) -> Record:
    """Whether, and in which cycle (counted from 0), the analysis stopped being finite."""
    sound = np.isfinite(estimate["analysis_mean"].data)
    variances = estimate["analysis_variance"].data
    sound &= ~np.isnan(variances) if starts_diffuse(estimate) else np.isfinite(variances)
    cycle = -1 if sound.all() else int(np.argmin(sound.all(axis=1)))
    return {
        "diverged": Variable((), np.array(cycle >= 0)),
        "diverged_cycle": Variable((), np.array(cycle)),
    }
