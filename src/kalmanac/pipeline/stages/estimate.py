"""One filter's run on every replicate: its series, or only their error sums."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record, pick_replicate, stack_replicates
from kalmanac.core.streams import Streams, replicate_streams
from kalmanac.observations.functions import remember_function
from kalmanac.pipeline.twin_prior import TwinPrior
from kalmanac.scoring.error_sums import sum_errors
from kalmanac.steps.assimilation import run_filter, with_outliers
from kalmanac.steps.driving import without_unused_inputs
from kalmanac.steps.truncation import resolved_prior, resolved_truth


def compute(
    parameters: dict[str, Any],
    observations: Record,
    truth: Record | None = None,
    adjusted: Callable[..., tuple[Any, ...]] = lambda role, replicate, *run: run,
) -> Record:
    """`adjusted` may change a run's model, filter, observations and prior, as a fit does."""
    twin_prior = TwinPrior(**parameters["prior"])
    if function := parameters["observations"]["function"]:
        remember_function(function)
    true_model = rebuild(parameters["model"])
    filters: dict[str, tuple[Any, Any]] = {
        role: (rebuild(parameters[f"{role}_model"]), rebuild(parameters[role]))
        for role in ("filter", "reference")
        if role in parameters
    }
    size = filters["filter"][0].dimension

    def one_replicate(streams: Streams) -> Record:
        true = pick_replicate(truth, streams.replicate) if truth else None
        observed = pick_replicate(observations, streams.replicate)
        start = true["state"].data[0] if true else np.empty(0)
        prior = None if "resume" in observed else twin_prior.for_truth(start, streams)
        prior = prior and resolved_prior(prior, true_model, size)
        true = true and resolved_truth(true, true_model, size)

        def run(role: str, **options: Any) -> Record:
            own = *filters[role], without_unused_inputs(observed, filters[role][0]), prior
            model, method, seen, first = adjusted(role, streams.replicate, *own)
            return run_filter(model, method, seen, first, streams, true, **options)

        estimate = run("filter", forecast=parameters.get("forecast", 0), resumable=truth is None)
        if "reference" in filters:
            # Run again here, because under `keep: skill` its series are stored nowhere.
            estimate["reference_mean"] = run("reference")["analysis_mean"]
        if parameters["keep"] == "series":
            return with_outliers(estimate)
        timeless = {name: value for name, value in estimate.items() if "time" not in value.dims}
        return timeless | sum_errors(estimate, true, parameters["edges"], true_model.quantities)

    replicates = replicate_streams(parameters["seed"], parameters["replicates"])
    return stack_replicates(map(one_replicate, replicates), len(replicates))
