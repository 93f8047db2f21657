"""How many threads a large problem may use. The number never changes a result."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from kalmanac.core.errors import InputError

VARIABLE = "KALMANAC_THREADS"
MOST_BY_DEFAULT = 8  # beyond that, the parts of a cycle that stay on one thread take over
# By which users, Snakemake and SLURM tell other programs how many cores they have.
_OTHER_VARIABLES = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")

_chosen: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    token = _chosen.set(count or _chosen.get())
    try:
        yield
    finally:
        _chosen.reset(token)


def threads_in_variable() -> int | None:
    if not (given := os.environ.get(VARIABLE, "").strip()):
        return None
    if not (given.isdecimal() and int(given)):
        raise InputError(f"{VARIABLE} should be a whole number from 1 up, not '{given}'")
    return int(given)


def allowed_threads() -> int:
    if count := _chosen.get() or threads_in_variable():
        return count
    has_affinity = hasattr(os, "sched_getaffinity")
    processors = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    given = (os.environ.get(name, "") for name in _OTHER_VARIABLES)
    stated = [int(text) for text in given if text.isdecimal() and int(text)]
    return min(processors, min(stated, default=MOST_BY_DEFAULT))
