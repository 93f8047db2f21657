"""The truth of every replicate."""

from typing import Any

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record, stack_replicates
from kalmanac.core.streams import replicate_streams
from kalmanac.steps.simulation import Schedule, simulate_truth


def compute(parameters: dict[str, Any]) -> Record:
    model, schedule = rebuild(parameters["model"]), Schedule(**parameters["schedule"])
    replicates = replicate_streams(parameters["seed"], parameters["replicates"])
    truths = (simulate_truth(model, schedule, parameters["start"], each) for each in replicates)
    return stack_replicates(truths, len(replicates))
