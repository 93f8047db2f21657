"""Off-line tests for any linear model: what a filter will do, without simulating it.

A `network` is given by the keywords of `observe`: `components`, `operator`, `sites` and so on.
To test bare matrices, wrap them in `models.Linear`.
"""

from kalmanac.linear.analysis import (
    amplification_factors,
    asymptotic_error,
    rank_index,
    unstable_subspace,
)
from kalmanac.linear.steady_state import NoSteadyStateError

__all__ = [
    "NoSteadyStateError",
    "amplification_factors",
    "asymptotic_error",
    "rank_index",
    "unstable_subspace",
]
