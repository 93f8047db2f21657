"""The cycle loop of the methods that iterate over a window of time.

They hold their states at the window's start, which lies `lag` rows before the newest, or at the
prior's time until there are that many. In each cycle the window slides on by one row, and an
analysis corrects its start so as to fit the newest row. Each observation is thus used once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import MATRIX, RANDOM, VECTOR, Routine, apart, bound_type, kernel
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable
from kalmanac.filters.base import SERIES, Problem, Series, are_finite, carry
from kalmanac.filters.ensemble.moments import record_moments
from kalmanac.filters.window.outlook import (
    Run,
    Window,
    advance_through,
    mean_and_anomalies,
)
from kalmanac.models.base import ADVANCE, Model
from kalmanac.models.inputs import InputTable, carried_inputs, driven_by
from kalmanac.observations.routines import OBSERVED, Observed, list_present

_CONVERGED = 0.01**2  # a step's squared length, in standard deviations of the analysis


class Analysis(NamedTuple):
    """analyse(settings, run, window, columns) corrects the columns at the window's start.

    It records the cycle's series, and leaves the analysis NaN if it fails. It returns how many
    steps it took, and the squared length of the last that it proposed.
    """

    analyse: Callable[..., tuple[int, float]]
    settings: Any
    settings_type: Any  # numba's
    are_members: bool = False


class _Extras(NamedTuple):
    smoothed_mean: Array  # (time, component), or without rows if it is not wanted
    smoothed_variance: Array
    iterations: Array  # (time,)
    converged: Array


def run_windows(
    problem: Problem[Model],
    analysis: Analysis,
    advancing: Callable[[Model, int], Routine],
    observed: Observed,
    columns: Array,
    lag: int | None,
) -> Record:
    """`columns` begin a fresh run, and `advancing` gives the ADVANCE function for so many.

    Without a `lag`, the window has no length, and nothing is smoothed.
    """
    cycles, size = problem.observations.time.size, problem.model.dimension
    columns = np.array(problem.carried.get("members", columns), order="C")
    times = np.append(problem.carried.get("times", problem.start), problem.observations.time)
    model, series = _with_earlier_inputs(problem), Series.blank(problem)
    extras = _Extras(
        *np.full((2, 0 if lag is None else cycles, size), np.nan), *np.full((2, cycles), np.nan)
    )
    advance, unused = advancing(model, columns.shape[1]).bound(), np.random.default_rng(0)
    run = Run(advance, unused, analysis.are_members, observed, problem.random, series)
    loop = _cycle_loop(analysis.analyse, analysis.settings_type)
    loop(analysis.settings, run, times, lag or 0, columns, extras)
    _notice_failed_analysis(problem, series)

    record = series.to_record() | _carried(model, columns, times[-1 - (lag or 0) :])
    for name in ("iterations", "converged"):
        record[name] = Variable(("time",), getattr(extras, name))
    if lag is None:
        return record
    # With nothing to learn from the rest of its window, a row keeps its analysis.
    seen = np.cumsum(~np.isnan(problem.observations.value).all(axis=1))
    unrevised = seen[np.minimum(np.arange(cycles) + min(lag, cycles), cycles - 1)] == seen
    for moment in ("mean", "variance"):
        smoothed = getattr(extras, f"smoothed_{moment}")
        smoothed[unrevised] = getattr(series, f"analysis_{moment}")[unrevised]
        record[f"smoothed_{moment}"] = Variable(("time", "component"), smoothed)
    return record


def check_without_noise(name: str, model: Model) -> None:
    if model.draws_noise():
        raise InputError(
            f"{name} takes the model to be exact within its window, and {model.name} has noise. "
            "Use another filter, or give this one the model with its noise set to 0, "
            "as in 'model: {noise_variance: 0}'"
        )


def _carried(model: Model, columns: Array, times: Array) -> Record:
    """The window: its start, its times, and the inputs that hold from each."""
    table = carried_inputs(model) or InputTable.zeros(0)
    inputs = np.vstack([table.at(time).values for time in times])
    return carry(
        members=(("component", "member"), columns),
        times=(("window_time",), times),
        inputs=(("window_time", "input"), inputs),
    )


def _with_earlier_inputs(problem: Problem[Model]) -> Model:
    """A resumed window reaches back to rows that the new observations do not hold."""
    table = carried_inputs(problem.model)
    if table is None or not problem.carried:
        return problem.model
    times, inputs = problem.carried["times"], problem.carried["inputs"]
    if inputs.shape[1] != table.width:
        raise InputError("that run's model did not take these inputs", "resume")
    later = table.times > times[-1]
    earlier = InputTable(
        np.append(times, table.times[later]), np.vstack([inputs, table.values[later]])
    )
    return driven_by(problem.model, earlier)


def _notice_failed_analysis(problem: Problem[Model], series: Series) -> None:
    """A failure of the forecast or the innovation shows in the series, and is explained later."""
    failed = np.flatnonzero(~np.isfinite(series.analysis_variance).all(axis=1))
    for cycle in failed[:1]:
        seen = ~np.isnan(problem.observations.value[cycle])
        before = np.append(series.forecast_variance[cycle], series.innovation[cycle, seen])
        if np.isfinite(before).all():
            problem.notice_fault(
                "the analysis reached states at which the model, the observations "
                "or their derivatives are NaN or infinite"
            )


@apart
def _record_smoothed(run: Run, columns: Array, extras: _Extras, row: int) -> None:
    if 0 <= row < len(extras.smoothed_mean):
        mean, anomalies = mean_and_anomalies(columns, run.are_members)
        record_moments(mean, anomalies, extras.smoothed_mean[row], extras.smoothed_variance[row])


_RUN = types.NamedTuple([bound_type(ADVANCE), RANDOM, types.boolean, OBSERVED, RANDOM, SERIES], Run)
_EXTRAS = types.NamedTuple([MATRIX, MATRIX, VECTOR, VECTOR], _Extras)


@cache
def _cycle_loop(analyse: Callable[..., Any], settings_type: Any) -> Callable[..., None]:
    @kernel(settings_type, _RUN, VECTOR, types.int64, MATRIX, _EXTRAS)
    def loop(
        settings: Any, run: Run, times: Array, lag: int, columns: Array, extras: _Extras
    ) -> None:
        """`times` begin at the window's start, and end with those of the rows."""
        values, series = run.observed.values, run.series
        indices, earlier, start = np.empty(values.shape[1], np.int64), times.size - len(values), 0
        for cycle in range(len(values)):
            at_cycle(cycle, len(values))
            newest = earlier + cycle
            if newest - start > lag:
                advance_through(run, columns, times[start : start + 2])
                start += 1
            present, has_moved = (
                list_present(values[cycle], indices),
                times[newest] > times[newest - 1],
            )
            window = Window(times[start : newest + 1], cycle, present, has_moved)
            extras.iterations[cycle], last_step = analyse(settings, run, window, columns)
            extras.converged[cycle] = last_step < _CONVERGED
            if not are_finite(series.analysis_mean[cycle], series.analysis_variance[cycle]):
                return
            _record_smoothed(run, columns, extras, start - earlier)
        # The rows within the last window have seen all the observations that there are.
        moved = columns.copy()
        for later in range(start + 1, times.size):
            advance_through(run, moved, times[later - 1 : later + 1])
            _record_smoothed(run, moved, extras, later - earlier)

    return loop
