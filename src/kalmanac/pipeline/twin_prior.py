"""The prior of a twin experiment, which may refer to the truth's start."""

from typing import Literal, Self

import numpy as np
from pydantic import ConfigDict, model_validator

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.core.settings import Instant, NumberOrVector, Settings
from kalmanac.core.streams import Streams
from kalmanac.filters.prior import CovarianceOrInfinity, Prior, VariancesOrInfinity
from kalmanac.models.free_run import FreeRunOrNone

DEFAULT_VARIANCE = 0.1


class TwinPrior(Settings):
    """What the filters of an experiment know at the start: a Gaussian, or a free run.

    In a twin experiment it may refer to the truth. Without a `mean`, it holds at time 0, and is
    `centred` near or on the truth's first state.

    Parameters
    ----------
    mean : float or list of float
        One value for all components, or one for each. Measurements need it, or a `free_run`.
    variance : float or list of float
        One for all components, or one for each; 0.1 unless a `covariance` is given. The Kalman
        family takes `.inf`, for a component of which nothing is known.
    covariance : matrix (component, component)
        In place of `variance`.
    time : float or date
        When a `mean` or a `free_run` holds. By default that is the first observation's time.
    centred : {"near_truth", "on_truth"}
        Near the truth, which is the default, the centre is off by a draw with the prior's own
        spread. A component of infinite variance owes nothing to the truth, and is centred on 0.
    free_run : true, or a mapping with `spacing` and `states`
        In place of a Gaussian, draw the members from a long run of each filter's model, as `Prior`
        describes. That run owes nothing to the truth.
    """

    model_config = ConfigDict(ser_json_inf_nan="constants")

    mean: NumberOrVector | None = None
    variance: VariancesOrInfinity | None = None
    covariance: CovarianceOrInfinity | None = None
    time: Instant | None = None
    centred: Literal["near_truth", "on_truth"] | None = None
    free_run: FreeRunOrNone = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_together("free_run", "variance", "covariance")
        self.refuse_together("free_run", "mean", "centred")
        if self.mean is None and self.time and not self.free_run:
            raise InputError("needs a 'mean': a prior centred by the truth holds at 0", "time")
        return self

    def for_truth(self, true_start: Array, streams: Streams) -> Prior:
        if self.free_run:
            return Prior(free_run=self.free_run, time=self.time)
        spread = self.model_dump(include={"variance", "covariance"}, exclude_none=True)
        spread = spread or {"variance": DEFAULT_VARIANCE}
        if self.mean is not None:
            return Prior(mean=self.mean, time=self.time, **spread)
        prior = Prior(mean=true_start, time=0, **spread)
        if self.centred == "on_truth":
            return prior
        prior.check_dimension(true_start.size)
        finite = {key: np.nan_to_num(value, posinf=0) for key, value in spread.items()}
        centre = Prior(mean=true_start, **finite).sample(
            true_start.size, 1, streams.named("prior")
        )[:, 0]
        centre = np.where(prior.diffuse_components(centre.size), 0.0, centre)
        return Prior(mean=centre, time=0, **spread)
