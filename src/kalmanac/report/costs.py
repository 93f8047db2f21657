"""What a cycle of a run costs on this machine. Times vary, so they stay out of stored points."""

import time

import numpy as np

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Variable, pick_replicate
from kalmanac.core.streams import Streams
from kalmanac.filters.prior import Prior
from kalmanac.report.results import ScoredRun
from kalmanac.steps.assimilation import run_filter

_ENOUGH_SECONDS = 0.1


def seconds_per_cycle(run: ScoredRun) -> float:
    """Processor time over the start of the first replicate, with the code already compiled."""
    model, method = (rebuild(run.description[role]) for role in ("filter_model", "method"))
    truth, observed = (pick_replicate(run.stored(stage), 0) for stage in ("truth", "observations"))
    prior = Prior(mean=truth["state"].data[0], variance=0.01, time=0)

    def timed(cycles: int) -> tuple[float, int]:
        start = {
            name: Variable(dims, data[:cycles] if dims[:1] == ("time",) else data)
            for name, (dims, data) in observed.items()
        }
        began = time.process_time()
        estimate = run_filter(model, method, start, prior, Streams(0), truth)
        return time.process_time() - began, int(np.isfinite(estimate["log_likelihood"].data).sum())

    timed(1)
    cycles = 8
    while (result := timed(cycles))[0] < _ENOUGH_SECONDS and result[1] == cycles:
        cycles *= 4
    return result[0] / max(result[1], 1)
