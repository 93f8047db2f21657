"""An estimate whose filter runs with fitted values. Apart, so that no other's key covers this."""

from typing import Any

import numpy as np

from kalmanac.core.records import Record, Variable, pick_replicate, stack_replicates
from kalmanac.fitting.parameters import fitted_run, fitted_variables
from kalmanac.pipeline.stages import estimate


def compute(
    parameters: dict[str, Any],
    observations: Record,
    truth: Record | None = None,
    fit: Record | None = None,
    reference_fit: Record | None = None,
) -> Record:
    fits = {"filter": fit, "reference": reference_fit}
    if "resume" in observations:  # the values are those of the earlier run
        earlier = {name: Variable(("key",), np.array(x)) for name, x in parameters["fit"].items()}
        fits = dict.fromkeys(fits, earlier)

    def with_fitted_values(role: str, replicate: int, *run: Any) -> tuple[Any, ...]:
        own = fits[role]
        return fitted_run(pick_replicate(own, replicate), *run) if own else run

    record = estimate.compute(parameters, observations, truth, with_fitted_values)
    if not (own := fits["filter"]):
        return record
    count = parameters["replicates"]
    used = (fitted_variables(pick_replicate(own, replicate)) for replicate in range(count))
    return record | stack_replicates(used, count)
