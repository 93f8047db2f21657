"""One filter run: check the problem, run the filter, and note whether it blew up."""

import datetime as dt

import numpy as np

from kalmanac.core.clock import Clock, has_stamps, model_times
from kalmanac.core.errors import InputError, under
from kalmanac.core.limits import check_memory
from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.filters.base import Filter, Problem
from kalmanac.filters.prior import Prior
from kalmanac.filters.suitability import check_suited
from kalmanac.models.base import Model, check_path, check_steps
from kalmanac.models.capabilities.moments import ExactMoments
from kalmanac.observations.network import Observations
from kalmanac.scoring.uncertainty import OUTLIER


def run_filter(
    model: Model,
    method: Filter[Model],
    observed: Record,
    prior: Prior,
    streams: Streams,
    truth: Record | None = None,
) -> Record:
    """The estimate. `truth` is passed on only to a filter that declares that it reads it."""
    with under("observations"):
        observations = Observations.from_record(observed, model.dimension)
    with under("prior"):
        prior.check_dimension(model.dimension)
        start = prior_start(prior, observed)
    with under("observations", "time"):
        model.check_times(np.append(start, observations.time))
    check_suited(method, model, observations.network, prior)
    check_run_memory(model, method, *observations.value.shape)
    check_run_steps(model, method, observations.time[-1] - start)
    if "model_seed" in observed:
        model = model.realise(int(observed["model_seed"].data), observations.time[-1])

    states = None
    if method.reads_truth:
        if truth is None:
            raise InputError(f"{method.name} reads the truth, so it runs only in twin experiments")
        states = truth["state"].data[truth["time"].data >= start]
    estimate = method.run(
        Problem(model, observations, prior, start, streams.named("filter"), states)
    )
    return {
        **coordinate("time", observed["time"].data if has_stamps(observed) else observations.time),
        **({"channel_name": observed["channel_name"]} if "channel_name" in observed else {}),
        **coordinate("component", model.dimension),
        **coordinate("channel", observations.network.channels),
        **estimate,
        **_divergence(estimate),
    }


def check_run_memory(model: Model, method: Filter[Model], cycles: int, channels: int) -> None:
    size = model.dimension
    recorded = cycles * (4 * size + 2 * channels + 1 + method.more_per_cycle(size))
    check_memory(recorded + method.working_numbers(size))


def check_run_steps(model: Model, method: Filter[Model], duration: float) -> None:
    """`duration` is the model time from the prior to the last cycle."""
    by_moments = any(issubclass(capability, ExactMoments) for capability in method.needs)
    if by_moments and isinstance(model, ExactMoments):
        check_steps(model.moment_steps_over(float(duration)), duration)
    elif method.runs_model:
        check_path(model, duration)


def prior_start(prior: Prior, observed: Record) -> float:
    """The model time at which the prior holds."""
    clock, time = Clock.of(observed), prior.time
    first = float(
        model_times({**observed, "time": Variable(("time",), observed["time"].data[:1])})[0]
    )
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


def with_outliers(estimate: Record) -> Record:
    """Flag the observations that lie far outside the filter's forecast."""
    innovation, variance = estimate["innovation"], estimate["innovation_variance"]
    with np.errstate(all="ignore"):
        far = innovation.data**2 > OUTLIER**2 * variance.data
    return estimate | {"outlier": innovation._replace(data=far)}


def _divergence(estimate: Record) -> Record:
    """Whether, and in which cycle (counted from 0), the analysis stopped being finite."""
    sound = np.isfinite(estimate["analysis_mean"].data)
    sound &= np.isfinite(estimate["analysis_variance"].data)
    cycle = -1 if sound.all() else int(np.argmin(sound.all(axis=1)))
    return {
        "diverged": Variable((), np.array(cycle >= 0)),
        "diverged_cycle": Variable((), np.array(cycle)),
    }
