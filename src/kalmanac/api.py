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
from kalmanac.core.docstrings import with_settings_of
from kalmanac.core.errors import InputError, under
from kalmanac.core.labels import check_same_order, labels_in
from kalmanac.core.limits import check_memory
from kalmanac.core.naming import Naming
from kalmanac.core.plugins import forget_loaded
from kalmanac.core.progress import showing
from kalmanac.core.records import coordinate
from kalmanac.core.settings import Settings
from kalmanac.core.streams import DEFAULT_SEED, Streams
from kalmanac.core.threads import using_threads
from kalmanac.data.measurements import Reading, columns_or_times
from kalmanac.data.objects import check_row_order
from kalmanac.data.row_settings import KEYS, RowSettings
from kalmanac.filters.base import Filter, Series
from kalmanac.filters.learning.collapse import collapse_notices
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
    start: ArrayLike | dict[str, Any] | None = None,
    inputs: ArrayLike | None = None,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """Run a model from time 0, to make the truth of a twin experiment.

    Give an `interval` and a number of `cycles`, or list the `times`.

    Parameters
    ----------
    model : Model
        Such as ``models.Lorenz63()``. Its own noise is drawn along the way.
    interval : float, optional
        The model time from one recorded state to the next.
    cycles : int, optional
        How many states to record after the start.
    times : list of float, optional
        Increasing times after 0, in place of `interval` and `cycles`.
    start : list of float or dict, optional
        The state at time 0. By default it is a random state on the attractor. With
        ``{"free_run": ...}``, as in a `Prior`, it is any of the states of a long run of its own.
    inputs : array (time, input), optional
        They drive a model that has a `control`, or whose code takes them. There is a row for
        time 0 and for each later time, which holds until the next. The last may be left out.
    seed : int, default 1
        The same seed gives the same path.

    Returns
    -------
    xarray.Dataset
        `state` (time, component), with the start as its first row.

    Examples
    --------
    >>> truth = ka.simulate(ka.models.Lorenz63(), interval=0.1, cycles=100, start=[1, 1, 1])
    >>> truth["state"].shape
    (101, 3)
    >>> truth["state"].sel(time=1, method="nearest").values.round(1).tolist()
    [-9.4, -8.4, 29.4]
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


@with_settings_of(Observing, Naming)
def observe(
    truth: xr.Dataset,
    *,
    stride: int | None = None,
    count: int | None = None,
    components: Sequence[int | str] | ArrayLike | None = None,
    shift: int | str | None = None,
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
    """Make noisy observations of every state of a truth after time 0.

    By default every component is observed. The noise needs a `variance`, a `standard_deviation`
    or a `covariance`.

    Parameters
    ----------
    truth : xarray.Dataset
        A result of `simulate`.
    inputs : array (time, input), optional
        For the `function`, with a row for each observation. If the truth has inputs, those are
        passed on instead.
    seed : int, default 1
        Of the noise, which is independent of the truth even where the seeds are equal.

    Returns
    -------
    xarray.Dataset
        `value` (time, channel), with what each channel measures and its noise. Set a value to NaN
        to make a gap.

    Notes
    -----
    With the operator or function h, and the noise covariance R, the values are::

        y(t) = h(x(t)) + ε(t),    ε(t) ~ N(0, R), independent from one time to the next

    Examples
    --------
    >>> truth = ka.simulate(ka.models.Lorenz63(), interval=0.1, cycles=100)
    >>> seen = ka.observe(truth, components=[0, 2], variance=2)
    >>> seen["value"].shape
    (100, 2)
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
        count=count,
        shift=shift,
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


@with_settings_of(Observing, Reading, Naming)
def read_observations(
    source: Any = None, *, time: Any = None, model: Model | None = None, **settings: Any
) -> xr.Dataset:
    """Read measurements from a CSV, TSV, Excel or NetCDF file, or from pandas, xarray or NumPy.

    The settings are the keys of an experiment's `observations`. By default, the channels are the
    model's components in order. The noise needs a `variance`, a `standard_deviation` or a
    `covariance`. Data that can be read in two ways are refused, and the message names the setting
    that decides. docs/measurements.md lists the layouts and the forms of times.

    Parameters
    ----------
    source : path, DataFrame, Series, Dataset, DataArray or array, optional
        The measurements, with a row for each time. Empty cells and NaN are gaps.
    time : column, list of columns or array, optional
        The column or columns of the times, or the times themselves.
    model : Model, optional
        Needed only for `type`, `sites`, `stride`, `function` or the components' names.
    inputs : list of columns or array (row, input), optional
        What drives the model. A row's input holds until the next row.

    Returns
    -------
    xarray.Dataset
        `value` (time, channel), as from `observe`. Check its attribute `summary`, which says in
        one line what was read.

    Notes
    -----
    `standard_deviation`, `variance`, the entries of `operator`, and `inputs` may also be arrays
    that have the source's rows, in the source's order.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"day": [0, 1, 3], "depth": [1.2, None, 1.5], "error": [0.1, 0.1, 1]})
    >>> seen = ka.read_observations(table, time="day", standard_deviation="error")
    >>> seen["value"].values.tolist()
    [[1.2], [nan], [1.5]]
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
    if model is None and (described.stride or described.count or described.function):
        raise InputError("is needed to know the size of the state", "model")
    size = (
        np.shape(described.operator)[1]
        if described.operator
        else max(described.components or [measured.record["channel"].data.size - 1]) + 1
    )
    if measured.by_row.components is not None:
        size = measured.by_row.components.max() + 1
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
    threads: int | None = None,
) -> xr.Dataset:
    """Run a filter through the observations, to estimate the state at each of their times.

    Each observation time makes one cycle. The model carries the estimate up to that time, which
    gives the forecast, and the observations then correct it, which gives the analysis.

    Parameters
    ----------
    model : Model
        What the filter believes. It need not be the model that made the truth.
    filter : Filter
        Such as ``filters.ETKF(members=20)``.
    observations : xarray.Dataset
        From `observe` or `read_observations`.
    prior : Prior, optional
        What is known at the start. It is required, unless `resume` is given.
    resume : xarray.Dataset or path, optional
        An earlier estimate, or its NetCDF file, to carry on from with the rows that are new. The
        pieces equal the undivided run, random draws and model time included.
    fit : xarray.Dataset, optional
        A result of `fit`, whose values take the place of the given ones.
    forecast : int, default 0
        How many cycles to add after the last observation, at the most usual spacing.
    seed : int, optional
        Of a random filter's draws. By default it is 1, and a resumed run keeps its own.
    threads : int, optional
        The most that a large field may use, which changes no result. By default it is the
        environment variable `KALMANAC_THREADS`, or else the available cores, up to 8.

    Returns
    -------
    xarray.Dataset
        `forecast_mean`, `forecast_variance`, `analysis_mean` and `analysis_variance` (time,
        component); `innovation`, which is observed minus forecast, `innovation_variance` and
        `outlier` (time, channel); each cycle's `log_likelihood`; and what the filter adds.

    Notes
    -----
    A run that blows up raises nothing. Its `diverged` is true, and its series are NaN after
    `diverged_cycle`. It also has `diverged_time` and `diverged_cause`, which a notice repeats.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.ETKF(inflation=1.1), seen, prior=prior)
    >>> estimate["analysis_mean"].shape, bool(estimate["diverged"])
    ((300, 3), False)
    """
    expect(model, Model, "model", "a model, such as kalmanac.models.SlowFastTriad()")
    expect(filter, Filter, "filter", "a filter, such as kalmanac.filters.Kalman()")
    root = DEFAULT_SEED if seed is None else seed
    given = _checked(Arguments, seed=root, forecast=forecast, threads=threads)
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
    with showing(filter.name), using_threads(given.threads):
        estimate = run_filter(
            model, filter, observed, prior, streams, forecast=given.forecast, resumable=True
        )
    if estimate["diverged"].data:
        logging.getLogger("kalmanac").warning("Notice: %s", account_of(estimate))
    for notice in collapse_notices(estimate):
        logging.getLogger("kalmanac").warning("Notice: %s", notice)
    state = pop_as_attributes(estimate)
    described = {"model": as_text(model), "filter": as_text(filter), "seed": streams.seed}
    described |= grid_attributes(model)
    return dataset_of(
        with_outliers(estimate) | fitted_variables(found), labels, **described, **state
    )


def score(estimate: xr.Dataset, truth: xr.Dataset | None = None, *, burn_in: int = 0) -> xr.Dataset:
    """Measure how good an estimate is, and whether its own uncertainty is right.

    Parameters
    ----------
    estimate : xarray.Dataset
        A result of `assimilate`.
    truth : xarray.Dataset, optional
        A result of `simulate`. Without it, only the log-likelihood and the innovations are scored.
        A truncated model's estimate is scored on the components that it shares with the truth.
    burn_in : int, default 0
        How many cycles to leave out at the start, while the filter forgets its prior.

    Returns
    -------
    xarray.Dataset
        `rmse`, `mean_rms`, `correlation`, `spread`, `crps`, `log_likelihood`, `innovation_ratio`
        and others, which docs/results.md defines. A diverged run gets the worst values.

    Notes
    -----
    With the analysis mean m, its variance v and the truth x, by time t and component i::

        rmse = √(mean over t and i of (m - x)²)
        mean_rms = mean over t of √(mean over i of (m - x)²)
        spread = √(mean over t and i of v)
        innovation_ratio = mean of innovation² / innovation_variance

    A filter whose uncertainty is right has `spread_over_rmse` and `innovation_ratio` near 1.

    Examples
    --------
    >>> model = ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]])
    >>> truth = ka.simulate(model, interval=1, cycles=5000)
    >>> seen, prior = ka.observe(truth, variance=1), ka.Prior(mean=0, variance=5)
    >>> estimate = ka.assimilate(model, ka.filters.Kalman(), seen, prior=prior)
    >>> skill = ka.score(estimate, truth, burn_in=10)
    >>> round(skill["rmse"].item(), 1), round(skill["spread"].item(), 1)
    (0.8, 0.8)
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
