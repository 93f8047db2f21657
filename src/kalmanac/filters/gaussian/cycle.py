"""How a filter of the Kalman family runs. Its members differ only in their forecast.

They carry a covariance (`covariance_form.py`) unless a variance is zero or infinite
(`degenerate/`). `kalman` also has `square_root.py` for ill-conditioned problems.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import (
    ByColumn,
    Routine,
)
from kalmanac.compiler.views import constant_size
from kalmanac.core.errors import InputError, Notice
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Positive
from kalmanac.filters.base import Filter, Problem, Series, SuitableModel
from kalmanac.filters.gaussian.covariance_form import cycle_loop, sized
from kalmanac.filters.gaussian.degenerate.analysis import Measuring
from kalmanac.filters.gaussian.degenerate.cycle import (
    Filtered,
    Wanted,
    filter_degenerate,
    is_degenerate,
)
from kalmanac.filters.gaussian.degenerate.forecast import Dynamics
from kalmanac.filters.gaussian.degenerate.smoothing import smooth_along
from kalmanac.filters.gaussian.linear_system import (
    Trajectory,
    difference_jacobians,
    linear_system,
    never_singular,
)
from kalmanac.filters.gaussian.linearised_channels import (
    Linearise,
    Rows,
    by_row,
    by_tangent,
    same_in_every_row,
    values_to_shift,
)
from kalmanac.filters.gaussian.smoothing import smooth_backwards, smoothed_record
from kalmanac.filters.gaussian.start import carry_gaussian, first_covariance, first_mean
from kalmanac.filters.gaussian.two_filter_smoother import smooth_by_two_filters
from kalmanac.filters.gaussian.update import (
    Channels,
    gains,
    least_noise,
)
from kalmanac.models.base import Model
from kalmanac.observations.network import Network, Observations

# Of a forecast's variance to the noise's. The covariance form then keeps six of its sixteen digits.
_TOO_VAGUE = 1e10


class GaussianFilter(Filter[SuitableModel]):
    """The base of the Kalman family, whose filters carry a mean and a covariance.

    They all correct them by the update that `Kalman` describes, and differ in `forecast_routine`.

    Parameters
    ----------
    inflation : float
        Multiplies the forecast covariance once per cycle.
    smooth : bool
        Also store `smoothed_mean` and `smoothed_variance`, which use the later observations too.
    covariances : bool
        Store the whole `forecast_covariance` and `analysis_covariance`, beside their diagonals.
    gain : bool
        Store the Kalman `gain` (time, component, channel), which is zero in a gap.

    Notes
    -----
    An observation's variance may be 0, and the prior's infinite. Whatever the observations have
    not determined yet then has an infinite variance in the estimate; see docs/kalman.md.
    """

    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    takes_exact_observations: ClassVar[bool] = True
    takes_diffuse_prior: ClassVar[bool] = True
    resumes: ClassVar[bool] = True

    inflation: Positive = 1.0
    covariances: bool = False
    gain: bool = False
    smooth: bool = False

    @abstractmethod
    def forecast_routine(self, problem: Problem[SuitableModel]) -> Routine:
        """The compiled function that moves the analysis to the next observation's time.

        ``forecast(parameters, mean, covariance, start, end, work)`` changes both in place.
        """

    def unguarded_forecast(self, problem: Problem[SuitableModel]) -> Routine:
        """The forecast for the smoother, which must also take a singular covariance."""
        return self.forecast_routine(problem)

    def recorded(self, problem: Problem[SuitableModel]) -> tuple[str, str, int]:
        """A further variable to store in each cycle: its name, its dimension and that one's size.

        The values are taken from the front of the forecast's `work`. By default there are none.
        """
        return "", "", 0

    def linearisation(self, function: Callable[..., None]) -> Linearise:
        """How a nonlinear observation function is made linear; by default, by its Jacobian."""
        return by_tangent(function)

    def jacobians(
        self, problem: Problem[SuitableModel], estimate: Record, run: Trajectory
    ) -> Array:
        """For the smoother: the derivative of each forecast mean by the mean that it began at."""
        return difference_jacobians(self.forecast_routine(problem), run)

    def dynamics(self, problem: Problem[SuitableModel]) -> Dynamics:
        """For a variance of zero or infinity: the forecast, and where its Jacobian comes from."""
        return Dynamics.of_moments(self.unguarded_forecast(problem), self.runs_model)

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if self.gain and network.function:
            raise InputError("is stored only for linear observations, not for a function", "gain")

    def more_per_cycle(self, dimension: int) -> int:
        return self.keeps_matrices * (2 + 2 * self.smooth) * dimension**2

    @property
    def keeps_matrices(self) -> bool:
        """Whether the settings need the whole covariances of every cycle."""
        return self.covariances or self.gain or self.smooth

    def run(self, problem: Problem[SuitableModel]) -> Record:
        if is_degenerate(problem):
            return self.run_degenerate(problem)[0]
        estimate = self.run_with_covariances(problem)
        _notice_lost_digits(self.name, problem, estimate, least_noise(problem.observations.network))
        return estimate

    def run_degenerate(
        self, problem: Problem[SuitableModel], keep_roots: bool = False
    ) -> tuple[Record, Array]:
        """Filter in square roots, as exact observations and a diffuse prior need.

        Returns the estimate, and with `keep_roots` each analysis covariance's square root, below
        which stand the directions that are still unknown.
        """
        if self.smooth and self.inflation < 1:
            cause = "needs an inflation of at least 1 with exact observations or a diffuse prior"
            raise InputError(cause, "smooth")
        observations, dynamics = problem.observations, self.dynamics(problem)
        name, dimension, count = self.recorded(problem)
        measuring = Measuring.of(
            observations, problem.model.dimension, *self._linearised(observations)
        )
        wanted = Wanted(self.covariances, self.gain, self.smooth, keep_roots, count)
        run = filter_degenerate(problem, dynamics, measuring, self.inflation, wanted)
        record = run.series.to_record() | run.belief.carried()
        if count:
            record[name] = Variable(("time", dimension), run.kept.notes)
        if self.covariances:
            record |= _matrices(run.kept.forecasts, run.kept.analyses)
        if self.gain:
            record["gain"] = Variable(("time", "component", "channel"), run.kept.gains)
        if not (run.is_explained and run.belief.is_precise):
            _notice_lost_digits(self.name, problem, record, _noise_or_range(observations))
        if not self.smooth:
            return record, run.links.roots
        linked = run
        if run.is_finished and not run.is_explained:
            finite = run.links.roots[:, : problem.model.dimension]
            path = self._trajectory(problem, record, finite.mT @ finite)
            dynamics = dynamics._replace(jacobians=self.jacobians(problem, record, path))
            linked = filter_degenerate(problem, dynamics, measuring, self.inflation, wanted)
        return record | self._smoothed_along(problem, linked), run.links.roots

    def run_with_covariances(self, problem: Problem[SuitableModel]) -> Record:
        """Filter in the covariance form, which is the usual and the faster one."""
        observations, size = problem.observations, problem.model.dimension
        network, cycles = observations.network, observations.time.size
        forecast, series = self.forecast_routine(problem), Series.blank(problem)
        forecasts, analyses = np.full((2, cycles * self.keeps_matrices, size, size), np.nan)
        name, dimension, count = self.recorded(problem)
        notes = np.full((cycles, count), np.nan)
        linearise, rows, _ = self._linearised(observations)
        mean, covariance = first_mean(problem), first_covariance(problem)
        cycle_loop(constant_size(size), linearise)(
            forecast._replace(function=sized(forecast.function, constant_size(size))).bound(),
            self.inflation,
            problem.start,
            mean,
            covariance,
            observations.time,
            values_to_shift(observations),
            Channels.of(network, size),
            rows,
            series,
            forecasts,
            analyses,
            notes,
        )
        record = series.to_record() | (
            {name: Variable(("time", dimension), notes)} if count else {}
        )
        record |= carry_gaussian(mean, covariance=covariance)
        return self.completed(problem, record, forecasts, analyses)

    def completed(
        self, problem: Problem[SuitableModel], record: Record, forecasts: Array, analyses: Array
    ) -> Record:
        """The estimate with the covariances, gains and smoothed moments that were asked for."""
        if self.covariances:
            record |= _matrices(forecasts, analyses)
        if self.gain:
            record["gain"] = Variable(
                ("time", "component", "channel"), gains(forecasts, problem.observations)
            )
        if self.smooth:
            smoothed = self._smoothed(problem, record, forecasts, analyses)
            record |= smoothed_record(*smoothed, self.covariances)
        return record

    def _linearised(self, observations: Observations) -> tuple[Linearise, Rows, ByColumn | None]:
        network = observations.network
        if not network.function:
            linearise = by_row if network.varies or network.angles else same_in_every_row
            return linearise, Rows.of(observations), None
        function, parameters, _ = network.function_routine()
        return self.linearisation(function), Rows.of(observations, parameters), function

    def _inflations(self, problem: Problem[SuitableModel]) -> Array:
        has_moved = np.diff(problem.observations.time, prepend=problem.start) > 0
        return np.where(has_moved, self.inflation, 1.0)

    def _trajectory(
        self, problem: Problem[SuitableModel], estimate: Record, analyses: Array
    ) -> Trajectory:
        return Trajectory(
            np.append(problem.start, problem.observations.time),
            np.vstack([first_mean(problem), estimate["analysis_mean"].data[:-1]]),
            np.concatenate([first_covariance(problem)[None], analyses[:-1]]),
            estimate["forecast_mean"].data,
            self._inflations(problem),
        )

    def _smoothed_along(self, problem: Problem[SuitableModel], run: Filtered) -> Record:
        means, size = run.series.analysis_mean.copy(), problem.model.dimension
        covariances = np.full((len(means), size, size), np.nan)
        if run.is_finished:
            smooth_along(run.links, self._inflations(problem), means, covariances)
        else:
            means.fill(np.nan)
        return smoothed_record(means, covariances, self.covariances)

    def _smoothed(
        self, problem: Problem[SuitableModel], estimate: Record, forecasts: Array, analyses: Array
    ) -> tuple[Array, Array]:
        """By the fast smoother where it is accurate. A diverged run is NaN throughout."""
        observations, size = problem.observations, problem.model.dimension
        network, means = observations.network, estimate["analysis_mean"].data
        if not (np.isfinite(means).all() and np.isfinite(analyses).all()):
            return np.full_like(means, np.nan), np.full_like(analyses, np.nan)
        run = self._trajectory(problem, estimate, analyses)
        jacobians = self.jacobians(problem, estimate, run)
        *smoothed, is_accurate = smooth_backwards(
            estimate, forecasts, analyses, jacobians[1:], least_noise(network)
        )
        if is_accurate:
            return smoothed[0], smoothed[1]
        if self.inflation < 1:  # no model has such forecasts, so there is nothing to be exact about
            if not (smoothed[1].diagonal(0, 1, 2) >= 0).all():
                raise InputError("gives a negative variance with an inflation below 1", "smooth")
            return smoothed[0], smoothed[1]
        linearise, rows, _ = self._linearised(observations)
        spreads = never_singular(forecasts) if network.function else forecasts
        channels_at = observations.value, rows, spreads, Channels.of(network, size)
        system = linear_system(self.unguarded_forecast(problem), run, jacobians)
        if "root" in problem.carried:
            system = system._replace(prior_root=problem.carried["root"])
        return smooth_by_two_filters(system, channels_at, linearise)


def _matrices(forecasts: Array, analyses: Array) -> Record:
    dims = ("time", "component", "other_component")
    return {
        "forecast_covariance": Variable(dims, forecasts),
        "analysis_covariance": Variable(dims, analyses),
    }


def _notice_lost_digits(name: str, problem: Problem[Model], estimate: Record, noise: Array) -> None:
    network, size = problem.observations.network, problem.model.dimension
    if size == 1 or problem.carried:
        return
    # A fixed operator has seen all of the prior that it ever will after this many rows.
    variances = estimate["innovation_variance"].data[: None if network.varies else size]
    if ((variances > _TOO_VAGUE * noise) & (variances < np.inf) & (noise > 0)).any():
        warnings.warn(
            f"{name} loses most of its digits, since the prior's variance is over 1e10 times the "
            "observations'. Give the variance .inf to what is unknown, and 0 to what is exact",
            Notice,
            stacklevel=2,
        )


def _noise_or_range(observations: Observations) -> Array:
    """Each channel's variance; for an exact one, the square of its values' range."""
    network, values = observations.network, observations.value
    noise = network.variances() if network.row_variances is None else network.row_variances
    return np.where(noise == 0, (np.fmax.reduce(values) - np.fmin.reduce(values)) ** 2, noise)
