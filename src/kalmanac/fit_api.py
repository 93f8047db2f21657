"""Fitting parameters, on xarray datasets."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import xarray as xr

from kalmanac.arguments import Arguments, as_text, dataset_of, expect, labels_of_run, record_of
from kalmanac.core.errors import InputError, Notice, under
from kalmanac.core.streams import DEFAULT_SEED, Streams
from kalmanac.filters.base import Filter
from kalmanac.filters.prior import Prior
from kalmanac.fitting.maximum import maximise_likelihood
from kalmanac.fitting.parameters import with_fitted_values
from kalmanac.fitting.problem import FitProblem
from kalmanac.fitting.remarks import summary_of, warnings_of
from kalmanac.fitting.scales import read_bounds
from kalmanac.models.base import Model
from kalmanac.scoring.scores import check_burn_in

Part = TypeVar("Part", bound=Model | Filter[Any] | Prior | xr.Dataset)
_SECTIONS = {"model": Model, "filter": Filter, "prior": Prior, "observations": xr.Dataset}


def fit(
    model: Model,
    filter: Filter[Any],
    observations: xr.Dataset,
    *,
    prior: Prior,
    bounds: Mapping[str, Sequence[float | None]],
    burn_in: int = 0,
    profiles: bool = True,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """Estimate settings by maximising the filter's log-likelihood of the observations.

    A notice says if the fit did not converge, or if a setting ended on a bound or is not
    identifiable.

    Parameters
    ----------
    model, filter, observations, prior
        As for `assimilate`. Their values are where the search starts.
    bounds : mapping
        [low, high] by dotted key, such as `model.rho`, `model.noise_covariance.0.1`,
        `observations.variance`, `prior.mean.0` or `filter.inflation`. None is no bound.
    burn_in : int, default 0
        Cycles that are left out of the log-likelihood.
    profiles : bool, default True
        Whether to find each key's profile likelihood, which takes most of the runs.
    seed : int, default 1
        Of a random filter, all of whose runs then share their random numbers.

    Returns
    -------
    xarray.Dataset
        By `key`: `value`, `standard_error` (NaN where there is none), `confidence_low`,
        `confidence_high`, `on_bound` and `identifiable`. Also `log_likelihood`, `converged` and
        the profiles. The attribute `summary` has it in words. Pass it on to
        ``assimilate(..., fit=)``, to `fitted` or to `plots.profile`.

    Notes
    -----
    For settings θ, a filter gives the prediction error decomposition (Schweppe 1965)::

        log L(θ) = Σ log p(y_t | y_1, ..., y_(t-1); θ)

    Standard errors come from the inverse of its negative Hessian, and confidence limits from its
    profiles.

    Examples
    --------
    >>> model = ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]])
    >>> values = ka.observe(ka.simulate(model, interval=1, cycles=1000), variance=2)["value"]
    >>> seen = ka.read_observations(values, variance=50)  # a poor guess
    >>> prior, bounds = ka.Prior(mean=0, variance=5), {"observations.variance": [0.01, 100]}
    >>> fit = ka.fit(model, ka.filters.Kalman(), seen, prior=prior, bounds=bounds)
    >>> round(fit["value"].item()), round(fit["standard_error"].item(), 1)
    (2, 0.1)
    """
    expect(model, Model, "model", "a model, such as kalmanac.models.SlowFastTriad()")
    expect(filter, Filter, "filter", "a filter, such as kalmanac.filters.Kalman()")
    expect(prior, Prior, "prior", "a kalmanac.Prior")
    given = Arguments(seed=seed, burn_in=burn_in)
    observed = record_of(observations, "observations", "time", "value")
    labels_of_run(model, observed)  # which refuses components in another order
    check_burn_in(given.burn_in, observed["time"].data.size)
    parts = {"model": model, "filter": filter, "observations": observed, "prior": prior}
    with under("bounds"):
        problem = FitProblem.of(parts, read_bounds(bounds), given.burn_in)
    found = maximise_likelihood(problem, Streams(given.seed), profiles)
    for text in warnings_of(found):
        warnings.warn(Notice(text), stacklevel=2)
    return dataset_of(
        found,
        {},
        summary="\n".join([summary_of(found), *warnings_of(found)]),
        model=as_text(model),
        filter=as_text(filter),
        components=model.dimension,
        burn_in=given.burn_in,
        seed=given.seed,
    )


def fitted(fit: xr.Dataset, part: Part) -> Part:
    """Put the values that a fit found into a model, a filter, a prior or observations.

    Parameters
    ----------
    fit : xarray.Dataset
        A result of `fit`.
    part : Model, Filter, Prior or xarray.Dataset
        One of the things that were given to it. It is left as it is.

    Returns
    -------
    Model, Filter, Prior or xarray.Dataset
        A copy of `part` with the fitted values.

    Examples
    --------
    >>> true = ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]])
    >>> seen = ka.observe(ka.simulate(true, interval=1, cycles=1000), variance=1)
    >>> guess = ka.models.Linear(transition=[[0.2]], noise_covariance=[[1]])
    >>> prior, bounds = ka.Prior(mean=0, variance=5), {"model.transition.0.0": [0, 1]}
    >>> fit = ka.fit(guess, ka.filters.Kalman(), seen, prior=prior, bounds=bounds)
    >>> round(ka.fitted(fit, guess).transition[0][0], 1)
    0.9
    """
    section = next((name for name, kind in _SECTIONS.items() if isinstance(part, kind)), None)
    if section is None:
        kind = type(part).__name__
        raise InputError(
            f"should be a model, a filter, a prior or observations, not {kind}", "part"
        )
    found, size = record_of(fit, "fit", "key", "value"), int(fit.attrs.get("components", 1))
    size = part.dimension if isinstance(part, Model) else size
    given: Any = record_of(part, section, "time", "value") if isinstance(part, xr.Dataset) else part
    with under("fit"):
        changed: Any = with_fitted_values(found, {section: given}, size)[section]
    if isinstance(part, xr.Dataset):
        new = {name: tuple(each) for name, each in changed.items() if each is not given.get(name)}
        changed = part.drop_vars(given.keys() - changed.keys()).assign(new)
    result: Part = changed
    return result
