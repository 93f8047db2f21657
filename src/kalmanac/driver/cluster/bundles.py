"""Pack the jobs that have to run into bundles, each of which is one job of the cluster.

Queueing a job and starting Snakemake twice on its node costs more than most of our jobs do. So a
bundle does many, one after another. The jobs themselves are those of a local run.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from itertools import groupby

from kalmanac.driver.outline import with_needs
from kalmanac.pipeline.jobs import Job

_SHORTEST_SECONDS, _LONGEST_SECONDS = 120.0, 1800.0
# Several bundles for each place in the queue even out the errors of the estimates.
_BUNDLES_PER_SLOT = 4
_INPUTS, _FILTERING, _PRODUCTS = range(3)


def seconds_per_bundle(all_seconds: float, slots: int) -> float:
    share = all_seconds / (_BUNDLES_PER_SLOT * slots)
    return min(max(share, _SHORTEST_SECONDS), _LONGEST_SECONDS)


def pack(
    seconds: Mapping[Job, float], target: float, kinds: Mapping[Job, Hashable]
) -> list[list[Job]]:
    """Bundles of about `target` seconds. A job comes after all that it needs.

    Only jobs of one kind share a bundle. Truths, filter runs and what is made of them are kept
    apart, so that the filter runs' bundles do not wait for one another, unless one holds all.
    """
    jobs = [job for job in with_needs(sorted(seconds, key=lambda j: j.manifest)) if job in seconds]
    stages: dict[Job, int] = {}
    depths: dict[Job, int] = {}
    for job in jobs:
        needs = [need for need in job.needs if need in seconds]
        stages[job] = max([_own_stage(job), *(stages[need] for need in needs)])
        depths[job] = max((depths[need] + 1 for need in needs), default=0)
    ranks = {kind: rank for rank, kind in enumerate(dict.fromkeys(kinds[job] for job in jobs))}
    jobs.sort(key=lambda job: (stages[job], depths[job], ranks[kinds[job]]))
    is_small = sum(seconds.values()) <= target
    groups = groupby(jobs, key=lambda job: (is_small or stages[job], kinds[job]))
    return [bundle for _, group in groups for bundle in _cut(list(group), seconds, target)]


def _own_stage(job: Job) -> int:
    if job.rule in ("truth", "observations"):
        return _INPUTS
    return _FILTERING if job.rule in ("estimate", "study") else _PRODUCTS


def _cut(jobs: list[Job], seconds: Mapping[Job, float], target: float) -> Iterator[list[Job]]:
    """Into even shares, so that no bundle is left with a remainder too small to be worth a job."""
    total = sum(seconds[job] for job in jobs)
    share, so_far, places = total / math.ceil(total / target), 0.0, {}
    for job in jobs:
        places[job] = int((so_far + seconds[job] / 2) / share)
        so_far += seconds[job]
    return (list(bundle) for _, bundle in groupby(jobs, key=places.get))
