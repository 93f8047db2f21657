"""The cores of a job that filters a large field. Their number changes no result."""

from kalmanac.core.errors import one_message
from kalmanac.core.threads import MOST_BY_DEFAULT, VARIABLE, threads_in_variable

BLAS_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ON_A_CLUSTER = 4  # which any node has


def threads_to_ask(useful: int, share: int = _ON_A_CLUSTER) -> int:
    """Locally, large jobs each get a `share` of the cores, since side by side they waste none."""
    with one_message():
        wanted = threads_in_variable() or min(share, MOST_BY_DEFAULT)
    return max(min(useful, wanted), 1)


def with_threads(command: list[str], threads: int) -> list[str]:
    """Snakemake would give the cores to BLAS, whose sums may depend on how many it has."""
    for_blas = (f"{name}=1" for name in (*BLAS_VARIABLES, "VECLIB_MAXIMUM_THREADS"))
    return ["env", f"{VARIABLE}={threads}", *for_blas, *command]
