"""The settings and the run of the ensemble Kalman filters, which differ only in their analysis."""

from abc import abstractmethod
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from kalmanac.compiler.routines import (
    Routine,
    compiled,
)
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Index, NonNegative
from kalmanac.filters.base import Problem, Series, carry
from kalmanac.filters.confinement import Confinement
from kalmanac.filters.ensemble.inflation import (
    Factors,
    Inflation,
    adapting_function,
    sum_everywhere,
)
from kalmanac.filters.ensemble.loop import Scratch, cycle_loop
from kalmanac.filters.ensemble.replay import Replay
from kalmanac.filters.ensemble.smoothing import Smoother
from kalmanac.filters.learning.localised import Siteless
from kalmanac.filters.members import MemberFilter, first_members, run_compiled
from kalmanac.models.base import Model
from kalmanac.numerics.pcg64 import state_words
from kalmanac.observations.routines import Indices, Observed


def _at_least_two(members: int) -> int:
    if members < 2:
        raise InputError(f"a covariance takes at least 2 members, not {members}")
    return members


EnsembleSize = Annotated[Index, AfterValidator(_at_least_two)]


class EnsembleFilter(MemberFilter):
    """The base of the ensemble Kalman filters, whose covariance is that of many model runs.

    A subclass defines `analysis_routine`, and one compiled loop does the rest of the cycle.

    Parameters
    ----------
    members : int
        The size of the ensemble, at least 2.
    inflation : float or 'adaptive'
        Multiplies the forecast covariance once per cycle, to make up for sampling and model
        error. It is the square of a factor on the anomalies. Try 1.02 to 1.2. With 'adaptive' it
        is estimated from the innovations, and stored as `inflation` and `component_inflation`.
    relaxation : float
        After each analysis, move every component's standard deviation this share of the way back
        to its forecast's (relaxation to prior spread, RTPS). From 0 to 1; try 0.3 to 0.9.
    rotate : bool
        Mix the members at random after each analysis, keeping their mean and covariance.
    lag : int
        Also store `smoothed_mean` and `smoothed_variance`, which use the observations of this many
        later cycles too (the ensemble Kalman smoother).
    smooth : bool
        Smooth by all later observations, unless a `lag` is given (the ensemble Rauch-Tung-Striebel
        smoother). This keeps every cycle's ensemble in memory.
    ensemble : bool
        Store every `analysis_ensemble`. The CRPS and the ranks are then scored from the members,
        rather than from their mean and variance.
    forecast_samples : int
        Store this many members of each forecast, taken in turn, as `forecast_sample`.

    Notes
    -----
    With `bounds`, a value that lies outside after a step of the model, the inflation or the
    analysis is put on its bound. Smoothing leaves the filter's own results exactly as they are.
    """

    learns: ClassVar[bool] = True
    output_settings: ClassVar[tuple[str, ...]] = ("lag",)
    # Whether its analysis finds an inflation of its own, which it then leaves in parameters[0].
    inflates_itself: ClassVar[bool] = False

    members: EnsembleSize = 40
    inflation: Inflation = 1.0
    relaxation: Annotated[NonNegative, Field(le=1)] = 0.0
    rotate: bool = False
    lag: Index | None = None
    smooth: bool = False
    ensemble: bool = False
    forecast_samples: Index = 0

    @property
    def is_localised(self) -> bool:
        """Whether each component has an analysis of its own."""
        return False

    @property
    def takes_any_rows(self) -> bool:
        """Whether its analysis corrects any number of rows, and not only a state's."""
        return True

    @property
    def smooths(self) -> bool:
        """Whether the estimate holds smoothed moments."""
        return self.smooth or self.lag is not None

    @abstractmethod
    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        """The compiled function that corrects the ensemble by one cycle's observations.

        ``analysis(parameters, mean, anomalies, predicted, innovation, present, random)`` changes
        the mean and the anomalies in place, and returns the innovation's log-density. The
        comment on `ANALYSIS` in routines.py gives the arrays' shapes and scaling.
        """

    def preparation_routine(self, problem: Problem[Model]) -> Routine:
        """A compiled function that may rewrite the analysis's parameters before each cycle.

        It is called as ``prepare(parameters, cycle, present, analysis_parameters)``. Localisation
        uses it to follow channels that move. By default it does nothing.
        """
        return Routine(_keep_parameters, np.empty(0))

    def tapering_routine(self, problem: Problem[Model]) -> Routine:
        """For a localised filter, the compiled function that sums over channels by their tapers.

        Adaptive inflation calls it. The comment on `TAPERING` in routines.py gives its arguments.
        """
        raise NotImplementedError

    def mean_taper(self, model: Model) -> float | None:
        """A channel's taper, averaged over the whole state; None without localisation."""
        return None

    def places(self, dimension: int) -> int:
        """How many analyses of their own the components have."""
        return dimension if self.is_localised else 1

    def smoother(self, dimension: int) -> Smoother:
        """The smoothing that the settings ask for, on a state of that size."""
        lag = self.lag if self.smooths else 0
        return Smoother(lag, dimension, self.members, self.places(dimension), self.takes_any_rows)

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        states = 1 + self.smoother(model.dimension).states_per_cycle()
        analysis = 2e-8 * model.dimension * states
        return self.members * (model.seconds_to_advance(interval) / 3 + analysis)

    def more_per_cycle(self, dimension: int) -> int:
        states = self.members * self.ensemble + self.forecast_samples + 2 * self.smooths
        return dimension * states + (self.inflation == "adaptive") * (dimension + 1)

    def working_numbers(self, dimension: int) -> int:
        return 12 * dimension * self.members

    def history_numbers(self, dimension: int, cycles: int) -> int:
        return self.smoother(dimension).held_numbers(cycles)

    def run(self, problem: Problem[Model]) -> Record:
        return run_compiled(self, problem, partial(_run_cycles, self))


def _run_cycles(
    method: EnsembleFilter, problem: Problem[Model], confinement: Confinement
) -> Record:
    cycles, size = problem.observations.time.size, problem.model.dimension
    ensemble, series = first_members(problem, method.members, confinement), Series.blank(problem)
    kept = np.full((cycles * method.ensemble, size, method.members), np.nan)
    samples = np.full((cycles, size, method.forecast_samples), np.nan)
    is_adaptive, smoother = method.inflation == "adaptive", method.smoother(size)
    inflation = 1.0 if method.inflation == "adaptive" else method.inflation
    factors = Factors.first(problem, is_adaptive * method.places(size))
    tapering = Routine(sum_everywhere, np.empty(0))
    learned = Siteless.of(problem, method.mean_taper)
    if is_adaptive and method.is_localised:
        tapering = learned.tapering(method.tapering_routine(learned.state_problem))
    stored, stream = smoother.blank(cycles), state_words(problem.random.bit_generator)
    if method.smooths and not stream.size:
        raise InputError("smoothing cannot wind back the random stream of this version of NumPy")
    replay = Replay(stream, method.rotate, method.takes_any_rows, method.inflates_itself)
    cycle_loop(
        confinement.advance_routine(problem.model, method.members).bound(),
        confinement,
        Observed.of(problem.observations),
        method.preparation_routine(learned.state_problem).bound(),
        learned.analysis(method.analysis_routine(learned.state_problem), inflation).bound(),
        (adapting_function(is_adaptive), factors, tapering.bound()),
        (smoother.function(), stored, replay),
        inflation,
        method.relaxation,
        method.rotate,
        problem.start,
        problem.cycles_before,
        ensemble,
        Scratch.of(size, problem.observations.network.channels, method.members),
        problem.random,
        series,
        kept,
        samples,
    )
    record = series.to_record() | carry(members=(("component", "member"), ensemble))
    if is_adaptive:
        record |= factors.to_record()
    if method.smooths:
        record |= smoother.to_record(stored, series, confinement)
    if method.ensemble:
        record["analysis_ensemble"] = Variable(("time", "component", "member"), kept)
    if method.forecast_samples:
        record["forecast_sample"] = Variable(("time", "component", "sample"), samples)
    return record


@compiled
def _keep_parameters(parameters: Array, cycle: int, present: Indices, others: Array) -> None:
    pass
