"""The observations of every replicate, or one set of measurements."""

from typing import Any

from kalmanac.core.clock import with_forecast_cycles
from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record, pick_replicate, stack_replicates
from kalmanac.core.streams import Streams, replicate_streams
from kalmanac.data.measurements import with_network
from kalmanac.pipeline.data_file import read_data
from kalmanac.steps.observing import Observing, observe_truth


def compute(parameters: dict[str, Any], truth: Record | None = None) -> Record:
    model, observing = rebuild(parameters["model"]), Observing(**parameters["observations"])
    if truth is None:
        network = observing.network(model, model.dimension, Streams(parameters["seed"]))
        measured = with_network(read_data(parameters["data"]), network)
        return with_forecast_cycles(measured, parameters["forecast"], model.duration_of(steps=1))

    # The truth may be recorded more finely than it is observed.
    every, time, state = parameters["every"], truth["time"], truth["state"]
    truth = truth | {
        "time": time._replace(data=time.data[::every]),
        "state": state._replace(data=state.data[:, ::every]),
    }
    replicates = replicate_streams(parameters["seed"], parameters["replicates"])
    observed = (
        observe_truth(pick_replicate(truth, each.replicate), observing, model, each)
        for each in replicates
    )
    return stack_replicates(observed, len(replicates))
