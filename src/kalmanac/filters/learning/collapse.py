"""Tell when a parameter's spread has collapsed, after which its band means nothing.

With observations of steady quality, a constant's variance halves over the second half of a run. A
small ensemble's chance correlations can shrink it by a share in every cycle instead.
"""

import numpy as np

from kalmanac.core.errors import Message
from kalmanac.core.records import Array, Record

_FEWEST_CYCLES = 40
_MOST_SHRINKAGE = 20
_ROUND_OFF = 1e-24


def has_collapsed(variances: Array) -> bool:
    """Of one parameter, by cycle."""
    if variances.size < _FEWEST_CYCLES:
        return False
    # Once at round-off, it falls no further.
    bar = max(variances[variances.size // 2] / _MOST_SHRINKAGE, _ROUND_OFF * variances[0])
    return bool(variances[-1] <= bar)


def collapse_notices(estimate: Record) -> list[Message]:
    if "parameter_variance" not in estimate:
        return []
    return [
        f"the spread of {key} has fallen to {np.sqrt(x[-1]):.2g}, far faster than steady "
        "observations explain. If it has collapsed, it understates the error, and learning has "
        "stopped; give the filter more members or inflation, or the parameter a noise_variance"
        for key, x in zip(
            estimate["parameter"].data, estimate["parameter_variance"].data.T, strict=True
        )
        if has_collapsed(x)
    ]
