"""One filter's maximum-likelihood fit, on every replicate. The first also gets its profiles."""

from typing import Any

import numpy as np

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record, pick_replicate, stack_replicates
from kalmanac.core.streams import Streams, replicate_streams
from kalmanac.fitting.maximum import maximise_likelihood
from kalmanac.fitting.problem import FitProblem
from kalmanac.observations.functions import remember_function
from kalmanac.pipeline.twin_prior import TwinPrior
from kalmanac.steps.driving import without_unused_inputs
from kalmanac.steps.truncation import resolved_prior, resolved_truth


def compute(
    parameters: dict[str, Any], observations: Record, truth: Record | None = None
) -> Record:
    if function := parameters["observations"]["function"]:
        remember_function(function)
    model, method = rebuild(parameters["filter_model"]), rebuild(parameters["filter"])
    true_model = rebuild(parameters["model"])
    bounds = {key: (low, high) for key, low, high in parameters["fit"]}

    def one_replicate(streams: Streams) -> Record:
        true = pick_replicate(truth, streams.replicate) if truth else None
        observed = without_unused_inputs(pick_replicate(observations, streams.replicate), model)
        start = true["state"].data[0] if true else np.empty(0)
        prior = TwinPrior(**parameters["prior"]).for_truth(start, streams)
        prior = resolved_prior(prior, true_model, model.dimension)
        true = true and resolved_truth(true, true_model, model.dimension)
        parts = {"model": model, "filter": method, "observations": observed, "prior": prior}
        problem = FitProblem.of(parts, bounds, parameters["burn_in"])
        return maximise_likelihood(problem, streams, streams.replicate == 0, true)

    replicates = replicate_streams(parameters["seed"], parameters["replicates"])
    return stack_replicates(map(one_replicate, replicates), len(replicates))
