"""Synthetic observations of every replicate."""

from typing import Any

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record, pick_replicate, stack_replicates
from kalmanac.core.streams import replicate_streams
from kalmanac.steps.observing import Observing, observe_truth


def compute(parameters: dict[str, Any], truth: Record) -> Record:
    model, observing = rebuild(parameters["model"]), Observing(**parameters["observations"])
    # The truth may be recorded more finely than it is observed.
    every, time = parameters["every"], truth["time"]
    truth = truth | {
        name: truth[name]._replace(data=truth[name].data[:, ::every])
        for name in ("state", "inputs")
        if name in truth
    }
    truth["time"] = time._replace(data=time.data[::every])
    replicates = replicate_streams(parameters["seed"], parameters["replicates"])
    observed = (
        observe_truth(pick_replicate(truth, each.replicate), observing, model, each)
        for each in replicates
    )
    return stack_replicates(observed, len(replicates))
