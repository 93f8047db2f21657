"""The four steps of a filtering experiment, on xarray datasets."""

import logging
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kalmanac.arguments import (
    Arguments,
    as_text,
    dataset_of,
    expect,
    labels_of_run,
    model_of,
    record_of,
)
from kalmanac.core.clock import with_forecast_cycles
from kalmanac.core.errors import InputError, under
from kalmanac.core.labels import check_same_order, labels_in
from kalmanac.core.limits import check_memory
from kalmanac.core.naming import Naming
from kalmanac.core.plugins import forget_loaded
from kalmanac.core.progress import showing
from kalmanac.core.records import coordinate
from kalmanac.core.settings import Settings
from kalmanac.core.streams import DEFAULT_SEED, Streams
from kalmanac.data.measurements import Reading, columns_or_times
from kalmanac.data.objects import check_row_order
from kalmanac.data.row_settings import KEYS, RowSettings
from kalmanac.filters.base import Filter, Series
from kalmanac.filters.prior import Prior
from kalmanac.fitting.parameters import fitted_run, fitted_variables
from kalmanac.models.base import Model
from kalmanac.models.capabilities.gridded import grid_attributes
from kalmanac.models.labels import component_labels
from kalmanac.observations.labels import angle_positions, channel_labels, component_positions
from kalmanac.observations.network import check_increasing
from kalmanac.scoring.error_sums import sum_errors
from kalmanac.scoring.scores import check_burn_in, scores_from
from kalmanac.steps.assimilation import check_run_memory, run_filter, with_outliers
from kalmanac.steps.divergence import account_of
from kalmanac.steps.driving import check_function_reads, with_observers_inputs
from kalmanac.steps.earlier_estimates import continued, read_earlier
from kalmanac.steps.measuring import as_observations
from kalmanac.steps.observing import Observing, observe_truth
from kalmanac.steps.resuming import Earlier, forecast_step, pop_as_attributes
from kalmanac.steps.simulation import Schedule, simulate_truth
from kalmanac.steps.truncation import resolved_truth


def simulate(
    model: Model,
    *,
    interval: float | None = None,
    cycles: int | None = None,
    times: ArrayLike | None = None,
    start: ArrayLike | None = None,
    inputs: ArrayLike | None = None,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """One path of a model from time 0: `state(time, component)`, the start included.

    It is recorded `cycles` times at an `interval`, or at the given `times`. Unless the state
    `start` is given, the path starts from a seeded state on the attractor.

    `inputs` (time, input) drive a model that has a `control`, or whose code takes them. They have
    a row for time 0 and for each later time, which holds until the next; the last may be left out.
    """
    expect(model, Model, "model", "a model, such as kalmanac.models.SlowFastTriad()")
    given = _checked(Arguments, seed=seed, start=start)
    schedule = _checked(Schedule, interval=interval, cycles=cycles, times=times, inputs=inputs)
    with under("model"):
        is_driven = model.reads_inputs(len(schedule.inputs[0]) if schedule.inputs else 0)
    if schedule.inputs and not is_driven:
        raise InputError(
            f"nothing uses them: {model.name} has neither a 'control' nor an argument 'inputs'. "
            "Those of an observation function go to observe",
            "inputs",
        )
    with showing("Simulating"):
        truth = simulate_truth(model, schedule, given.start, Streams(given.seed))
    described = {"model": as_text(model), "seed": given.seed, **grid_attributes(model)}
    return dataset_of(truth, component_labels(model), **described)


def observe(
    truth: xr.Dataset,
    *,
    stride: int | None = None,
    components: Sequence[int | str] | None = None,
    operator: ArrayLike | None = None,
    type: int | None = None,
    sites: ArrayLike | None = None,
    function: Callable[..., Any] | str | None = None,
    variance: ArrayLike | None = None,
    standard_deviation: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    angles: Sequence[int | str] | None = None,
    inputs: ArrayLike | None = None,
    noise_free: bool = False,
    names: Sequence[str] | None = None,
    units: Sequence[str] | str | None = None,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """Noisy observations `value(time, channel)` of every state of a truth after time 0.

    Observe every `stride`-th component, the listed `components`, the rows of an `operator`, one
    of the model's own observation `type`s, a field at `sites` (a list, or a number to draw), or a
    nonlinear `function` of the state; by default, every component.
    The noise has a `variance` or a `standard_deviation` (one, or one per channel), or a
    `covariance`. With `noise_free` none is added, though filters still assume it. Set a value to
    NaN to make a gap. `names` and `units` label the channels, and those listed under `angles`
    are wrapped into [-π, π).

    The truth's inputs are passed on. If it has none, `inputs` with a row for each observation
    may be given for the `function`.
    """
    states = record_of(truth, "truth", "time", "state")
    labels, naming = labels_in(states, "component"), _checked(Naming, names=names, units=units)
    if inputs is not None:
        with under("inputs"):
            states = with_observers_inputs(states, inputs)
    _read_afresh(function)
    observing = _checked(
        Observing,
        stride=stride,
        components=component_positions(components, labels),
        operator=operator,
        type=type,
        sites=sites,
        function=function,
        variance=variance,
        standard_deviation=standard_deviation,
        covariance=covariance,
        angles=angle_positions(angles, naming),
        noise_free=noise_free,
    )
    streams = Streams(_checked(Arguments, seed=seed).seed)
    _check_sites(observing.sites, sum(states["state"].data.shape))
    observed = observe_truth(states, observing, model_of(truth), streams)
    if inputs is not None:
        check_function_reads(observed)
        observed = {name: x for name, x in observed.items() if not name.startswith("earlier_")}
    labels |= channel_labels(naming, observed, labels)
    return dataset_of(observed, labels, seed=streams.seed)


def read_observations(
    source: Any = None, *, time: Any = None, model: Model | None = None, **settings: Any
) -> xr.Dataset:
    """Measurements from a CSV, TSV, Excel or NetCDF file, or from pandas, xarray or NumPy.

    `time` names the times' column or columns, or holds the times. The other settings are those of
    an experiment's `observations`: `columns`, `time_unit` and so on for the data, and those of
    `observe` for what it measures. By default, the channels are the components in order. `model`
    is needed only for `type`, `sites`, `stride`, `function` or the components' names.

    `standard_deviation`, `variance`, the entries of `operator`, and `inputs` may name columns, or
    be arrays that have the source's rows, in its order. `angles` names channels that wrap at 2π.

    The attribute `summary` says in one line what was read.
    """
    others = ("file", "times", "names", "units", "inputs")
    Reading.refuse_unknown(settings, [*Observing.model_fields, *others])
    naming = Naming(names=settings.get("names"), units=settings.get("units"))
    labels = component_labels(model) if model else {}
    settings["components"] = component_positions(settings.get("components"), labels)
    settings["angles"] = angle_positions(settings.get("angles"), naming)
    for key, given, name in (("file", source, "source"), ("times", time, "time")):
        if given is not None and settings.get(key) is not None:
            raise InputError(f"cannot be given together with '{name}'", key)
    reading, observing = (
        {key: settings[key] for key in kind.model_fields if key in settings}
        for kind in (Reading, Observing)
    )
    named, times = (None, settings.get("times")) if time is None else columns_or_times(time)
    source = settings.get("file") if source is None else source
    for key in KEYS:
        check_row_order(source, settings.get(key), key)
    measured = Reading(time=named, **reading).read(source, times, RowSettings.of(settings))
    described = Observing(**observing | measured.by_row.stand_ins)
    _read_afresh(described.function)
    if model is None and (described.stride or described.function):
        raise InputError("is needed to know the size of the state", "model")
    size = (
        np.shape(described.operator)[1]
        if described.operator
        else max(described.components or [measured.record["channel"].data.size - 1]) + 1
    )
    _check_sites(described.sites, model.dimension if model else 1)
    observed = as_observations(
        measured, described, model, model.dimension if model else size, Streams(DEFAULT_SEED)
    )
    labels |= channel_labels(naming, observed, labels)
    return dataset_of(observed, labels, summary=measured.summary)


def assimilate(
    model: Model,
    filter: Filter[Any],
    observations: xr.Dataset,
    *,
    prior: Prior | None = None,
    resume: xr.Dataset | str | os.PathLike[str] | None = None,
    fit: xr.Dataset | None = None,
    forecast: int = 0,
    seed: int | None = None,
) -> xr.Dataset:
    """Run a filter: forecast and analysis means and variances, innovations and likelihoods.

    Start from a `prior`, or `resume` an earlier estimate, or its NetCDF file, with the rows that
    are new. The pieces then equal the undivided run, random draws and model time included.

    `forecast` adds that many cycles after the last observation, at the most usual spacing.
    With `fit`, a result of `kalmanac.fit`, its values take the place of the given ones.

    The model need not be the one that made the truth. A run that blows up does not raise: its
    `diverged` is true, and its series are NaN after `diverged_cycle`. Such an estimate also has
    `diverged_time` and `diverged_cause`, which a notice in the log repeats.
    """
    expect(model, Model, "model", "a model, such as kalmanac.models.SlowFastTriad()")
    expect(filter, Filter, "filter", "a filter, such as kalmanac.filters.Kalman()")
    given = _checked(Arguments, seed=DEFAULT_SEED if seed is None else seed, forecast=forecast)
    observed = record_of(observations, "observations", "time", "value")
    labels = labels_of_run(model, observed)
    if resume is None:
        expect(prior, Prior, "prior", "a kalmanac.Prior, unless 'resume' is given")
    elif prior is not None:
        raise InputError("cannot be given together with 'prior'", "resume")
    else:
        observed = continued(observed, read_earlier(resume))
    if found := {} if fit is None else record_of(fit, "fit", "key", "value"):
        with under("fit"):
            model, filter, observed, prior = fitted_run(found, model, filter, observed, prior)
    if given.forecast and observed["value"].data.ndim == 2:
        cycles, channels = observed["value"].data.shape
        with under("forecast"):
            check_run_memory(model, filter, cycles + given.forecast, channels)
    observed = with_forecast_cycles(observed, given.forecast, forecast_step(observed, model))
    earlier = Earlier.of(observed)
    streams = Streams(earlier.notes["seed"] if earlier else given.seed)
    if seed not in (None, streams.seed):
        raise InputError(f"a resumed run goes on with its seed, {streams.seed}", "seed")
    with showing(filter.name):
        estimate = run_filter(
            model, filter, observed, prior, streams, forecast=given.forecast, resumable=True
        )
    if estimate["diverged"].data:
        logging.getLogger("kalmanac").warning("Notice: %s", account_of(estimate))
    state = pop_as_attributes(estimate)
    described = {"model": as_text(model), "filter": as_text(filter), "seed": streams.seed}
    described |= grid_attributes(model)
    return dataset_of(
        with_outliers(estimate) | fitted_variables(found), labels, **described, **state
    )


def score(estimate: xr.Dataset, truth: xr.Dataset | None = None, *, burn_in: int = 0) -> xr.Dataset:
    """An estimate's skill after its first `burn_in` cycles: `rmse`, `correlation` and more.

    Without a truth, it is the log-likelihood and the innovations' statistics. A truncated model's
    estimate is scored on the components that it shares with the truth.
    """
    series = record_of(estimate, "estimate", "time", *Series._fields, "diverged", "diverged_cycle")
    states, model = None, None
    if truth is not None:
        states, model = record_of(truth, "truth", "time", "state"), model_of(truth)
        with under("truth", "time"):
            check_increasing(states["time"].data)
        check_same_order(labels_in(series), labels_in(states), "truth")
        states = resolved_truth(states, model, estimate.sizes["component"])
    burn_in, cycles = _checked(Arguments, burn_in=burn_in).burn_in, estimate.sizes["time"]
    check_burn_in(burn_in, cycles)
    sums = sum_errors(
        series, states, sorted({0, burn_in, cycles}), model.quantities if model else {}
    )
    skill = scores_from(sums, burn_in) | coordinate("component", estimate.sizes["component"])
    return dataset_of(skill, labels_in(states or {}) | labels_in(series), burn_in=burn_in)


def _check_sites(sites: Any, numbers_for_each: int) -> None:
    if isinstance(sites, int):
        with under("sites"):
            check_memory(sites * numbers_for_each)


def _checked(kind: type[Settings], **arguments: Any) -> Any:
    return kind(**arguments)


def _read_afresh(function: Any) -> None:
    """A file that is named may have been edited since the last call."""
    if isinstance(function, str):
        forget_loaded()
