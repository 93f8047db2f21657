"""The serial ensemble adjustment Kalman filter."""

import math
from typing import ClassVar

from kalmanac.compiler.routines import Routine, inlined
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.serial import SerialFilter
from kalmanac.models.base import Model

# Up to this many, loops over members are unrolled: setting one up would cost more than it does.
_FEW_MEMBERS = 12


class EAKF(SerialFilter):
    """The serial ensemble adjustment Kalman filter.

    It takes the channels one at a time, and the state follows each by regression. So it inverts
    no matrix, and with a `half_width` it suits large fields.

    Notes
    -----
    For one observation y with noise variance r, let the members predict z_j, with mean z and
    variance v. They are shifted and drawn together, and each component x follows (Anderson 2001,
    2003)::

        Δz_j = v / (v + r) (y - z) + (√(r / (v + r)) - 1) (z_j - z)
        x_j ← x_j + taper cov(x, z) / v Δz_j

    The taper is that of the distance between the component and the channel. The predictions of
    the later channels are corrected in the same way.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=200)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.EAKF(members=20, half_width=7, inflation=1.08)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "eakf"

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        return self.serial_routine(problem, _adjust, unrolled=self.members <= _FEW_MEMBERS)


@inlined
def _adjust(anomalies: Array, variance: float, innovation: float) -> tuple[float, float, Array]:
    """Shift the members to the Kalman mean, and squeeze them to the Kalman variance."""
    total = variance + 1
    return innovation / total, -1 / (total + math.sqrt(total)), anomalies
