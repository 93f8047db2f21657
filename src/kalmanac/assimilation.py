"""One filter run: check the problem, run the filter, and note whether it blew up."""

import numpy as np

from kalmanac.errors import InputError, under
from kalmanac.filters.base import Filter, Problem
from kalmanac.models.base import Model
from kalmanac.observations import Observations
from kalmanac.prior import Prior
from kalmanac.records import Record, Variable, coordinate
from kalmanac.streams import Streams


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
        start = prior.start(observations.time)
    with under("observations", "time"):
        model.check_times(np.append(start, observations.time))
    method.check(model, observations.network)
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
        **coordinate("time", observations.time),
        **coordinate("component", model.dimension),
        **coordinate("channel", observations.network.channels),
        **estimate,
        **_divergence(estimate),
    }


def _divergence(estimate: Record) -> Record:
    """Whether, and in which cycle (counted from 0), the analysis stopped being finite."""
    sound = np.isfinite(estimate["analysis_mean"].data)
    sound &= np.isfinite(estimate["analysis_variance"].data)
    cycle = -1 if sound.all() else int(np.argmin(sound.all(axis=1)))
    return {
        "diverged": Variable((), np.array(cycle >= 0)),
        "diverged_cycle": Variable((), np.array(cycle)),
    }
