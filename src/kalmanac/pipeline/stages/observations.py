"""The observations of every replicate."""

from typing import Any

from kalmanac.observing import Observing, observe_truth
from kalmanac.plugins import rebuild
from kalmanac.records import Record, pick_replicate, stack_replicates
from kalmanac.streams import replicate_streams


def compute(parameters: dict[str, Any], truth: Record) -> Record:
    model, observing = rebuild(parameters["model"]), Observing(**parameters["observations"])
    replicates = replicate_streams(parameters["seed"], parameters["replicates"])
    # The truth may be recorded more finely than it is observed.
    every, time, state = parameters["every"], truth["time"], truth["state"]
    truth = truth | {
        "time": time._replace(data=time.data[::every]),
        "state": state._replace(data=state.data[:, ::every]),
    }
    observed = (
        observe_truth(pick_replicate(truth, each.replicate), observing, model, each)
        for each in replicates
    )
    return stack_replicates(observed, len(replicates))
