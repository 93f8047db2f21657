"""The iterative ensemble Kalman smoother."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba import types
from pydantic import field_validator

from kalmanac.compiler.routines import REAL, apart
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record
from kalmanac.core.settings import Count, Index, Positive
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleSize
from kalmanac.filters.ensemble.enkf_n import hyperprior
from kalmanac.filters.ensemble.moments import join, record_moments
from kalmanac.filters.ensemble.rotation import rotate
from kalmanac.filters.ensemble.spectrum import log_likelihood_of, spectrum_of
from kalmanac.filters.members import MemberFilter, confinement_of, first_members
from kalmanac.filters.window.cycle import Analysis, check_without_noise, run_windows
from kalmanac.filters.window.outlook import (
    Run,
    Window,
    innovation_at_background,
    is_finite,
    look_ahead,
    mean_and_anomalies,
    squared_length,
)
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import add_scaled, product
from kalmanac.observations.network import Network
from kalmanac.observations.routines import Observed

_SETTLED = 1e-3**2  # a step's squared length, in standard deviations of the analysis


class IterativeEnKS(MemberFilter):
    """The iterative ensemble Kalman smoother, for strongly nonlinear models without noise.

    Each cycle corrects the members `lag` rows back, runs them forward to the newest observation,
    and corrects them again from what that run shows. The corrected members give that earlier
    row's `smoothed_mean` and `smoothed_variance`. The likelihood is that of the first run.

    Parameters
    ----------
    members : int
        The size of the ensemble.
    lag : int
        The window's length, in rows of the observations. With 1, this is the iterative EnKF.
    iterations : int
        The most runs through the window in one cycle.
    inflation : float
        Multiplies the covariance at the window's start, once per cycle, before the first run.
    rotate : bool
        Mix the members at random after each analysis, keeping their mean and covariance.
    certainty : float
        If given, each cycle also infers an inflation from its innovation, as `EnKFN` does.
    bounds : None
        This filter takes none, since clipped members would mislead its iterations.

    Notes
    -----
    Let m and X be the mean and the anomalies at the window's start, with X Xᵀ their covariance.
    From w = 0 and G = I, the Gauss-Newton method repeats (Sakov, Oliver and Bertino 2012; Bocquet
    and Sakov 2014)::

        run the members that have the mean m + X w and the anomalies X G^(-1/2)
        d = their innovation,  Y = their observed anomalies times G^(1/2)
        G = z I + Yᵀ Y,  w = G⁻¹ Yᵀ (d + Y w)

    Here d and Y are scaled to unit noise, and z is 1, or the EnKF-N's ζ / (N - 1). The analysis
    is the last run's end, corrected linearly by the last step. On a linear model this is the
    Kalman filter and fixed-lag smoother of the first members' mean and covariance.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.25, cycles=300)
    >>> observations = ka.observe(truth, variance=2)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=2, time=0)
    >>> method = ka.filters.IterativeEnKS(members=10, lag=1, inflation=1.1, rotate=True)
    >>> estimate = ka.assimilate(model, method, observations, prior=prior)
    >>> bool(ka.score(estimate, truth)["rmse"] < 0.7)
    True
    """

    name: ClassVar[str] = "iterative_enks"
    learns: ClassVar[bool] = True

    members: EnsembleSize = 40
    lag: Index = 1
    iterations: Count = 10
    inflation: Positive = 1.0
    rotate: bool = False
    certainty: Positive | None = None

    @field_validator("bounds")
    @classmethod
    def _refuse_bounds(cls, bounds: Any) -> None:
        if bounds is not None:
            raise InputError(
                f"{cls.name} cannot keep the state within bounds; "
                "the other ensemble filters and the particle filter can"
            )

    @field_validator("learn")
    @classmethod
    def _refuse_walks_and_limits(cls, learn: Any) -> Any:
        for key, prior in (learn or {}).items():
            if prior.noise_variance or prior.bounds != (None, None):
                raise InputError(
                    f"{cls.name} reruns its window, and so learns only constants without bounds; "
                    "the other ensemble filters and the particle filter take these",
                    key,
                    "noise_variance" if prior.noise_variance else "bounds",
                )
        return learn

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        check_without_noise(self.name, model)

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        forecast = min(self.lag, 1000) * model.seconds_to_advance(interval) / 3
        return min(self.iterations, 6) * self.members * (forecast + 5e-8 * model.dimension)

    def more_per_cycle(self, dimension: int) -> int:
        return 2 * dimension + 2

    def working_numbers(self, dimension: int) -> int:
        return 20 * dimension * self.members

    def run(self, problem: Problem[Model]) -> Record:
        check_without_noise(self.name, problem.model)
        settings = _Settings(self.iterations, self.inflation, self.rotate, self.certainty or 0.0)
        settings_type = types.NamedTuple([types.int64, REAL, types.boolean, REAL], _Settings)
        return run_windows(
            problem,
            Analysis(_iterate, settings, settings_type, are_members=True),
            lambda model, members: model.advance_routine(members),
            Observed.of(problem.observations),
            first_members(problem, self.members, confinement_of(self, problem.model)),
            self.lag,
        )


class _Settings(NamedTuple):
    iterations: int
    inflation: float
    rotating: bool
    certainty: float  # 0 for none


class _Hessian(NamedTuple):
    """G = z I + Vᵀ diag(squares) V, which is never formed, since the members may be many."""

    z: float
    directions: Array  # V
    squares: Array


@apart
def _times_power(rows: Array, hessian: _Hessian, exponent: float) -> Array:
    """rows @ G to that power."""
    z, directions, squares = hessian
    along = product(rows, directions.T)
    for k in range(squares.size):
        excess = (z + squares[k]) ** exponent - z**exponent
        for i in range(len(rows)):
            along[i, k] *= excess
    result = product(along, directions)
    add_scaled(result, z**exponent, rows)
    return result


@apart
def _place(members: Array, mean: Array, shift: Array, anomalies: Array) -> None:
    shifted = mean.copy()
    add_scaled(shifted, 1.0, shift)
    join(shifted, anomalies, math.sqrt(members.shape[1] - 1), members)


@apart
def _iterate(settings: _Settings, run: Run, window: Window, members: Array) -> tuple[int, float]:
    series, cycle, count = run.series, window.cycle, members.shape[1]
    mean, unscaled = mean_and_anomalies(members, run.are_members)
    anomalies = np.zeros(unscaled.shape)
    add_scaled(anomalies, math.sqrt(settings.inflation) if window.has_moved else 1.0, unscaled)
    weights, step = np.zeros((count, 1)), np.zeros((count, 1))
    hessian, taken, length = _Hessian(1.0, np.empty((0, count)), np.empty(0)), 0, 0.0
    while True:
        earlier = hessian
        _place(members, mean, product(anomalies, weights), _times_power(anomalies, hessian, -0.5))
        outlook = look_ahead(run, window, members, taken == 0)
        if not is_finite(outlook):
            return taken, math.nan
        if not window.present.size:
            break
        predicted = _times_power(outlook.predicted, hessian, 0.5)
        innovation = innovation_at_background(outlook.innovation, predicted, weights)
        spectrum, z = spectrum_of(predicted, innovation), 1.0
        if taken == 0:
            series.log_likelihood[cycle] += log_likelihood_of(spectrum, predicted, innovation)
        if settings.certainty:
            a, b = hyperprior(spectrum.squares, count, settings.certainty)
            z = a / (b + squared_length(weights))
        hessian, step = _Hessian(z, spectrum.directions, spectrum.squares), np.zeros((count, 1))
        for k in range(spectrum.squares.size):
            add_scaled(step, spectrum.pulls[k] / (z + spectrum.squares[k]), spectrum.directions[k])
        add_scaled(step, -1.0, weights)
        add_scaled(weights, 1.0, step)
        taken += 1
        length = z * squared_length(step) + squared_length(product(predicted, step))
        if taken == settings.iterations or (taken > 1 and length < _SETTLED):
            break

    ends = _times_power(outlook.anomalies, earlier, 0.5)
    add_scaled(outlook.mean, 1.0, product(ends, step))
    means, variances = series.analysis_mean[cycle], series.analysis_variance[cycle]
    record_moments(outlook.mean, _times_power(ends, hessian, -0.5), means, variances)
    corrected = _times_power(anomalies, hessian, -0.5)
    if settings.rotating and taken:
        rotate(corrected, run.random)
    _place(members, mean, product(anomalies, weights), corrected)
    return taken, length
