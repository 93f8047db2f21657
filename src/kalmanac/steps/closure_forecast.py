"""Forecast a quadratic model's mean and covariance by a closure, without observations."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kalmanac.closures.forecast import Statistics, check_subspace, forecaster
from kalmanac.core.errors import InputError, under
from kalmanac.core.labels import as_dataset, with_labels
from kalmanac.core.limits import check_memory
from kalmanac.core.progress import report_cycle, showing
from kalmanac.core.records import Variable, coordinate
from kalmanac.core.settings import Count, Index, NonNegative, Settings, Vector
from kalmanac.core.streams import DEFAULT_SEED, Streams
from kalmanac.filters.prior import Prior
from kalmanac.models.base import check_path
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.models.labels import component_labels
from kalmanac.observations.network import check_increasing
from kalmanac.steps.assimilation import prior_start


class _Arguments(Settings):
    times: Vector
    closure: Literal["qg", "mqg"]
    modes: Index
    particles: Count
    extra_damping: NonNegative
    seed: Index


def statistical_forecast(
    model: Quadratic,
    prior: Prior,
    *,
    times: ArrayLike,
    closure: str = "mqg",
    modes: int = 0,
    particles: int = 10_000,
    extra_damping: float = 0.1,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """Forecast a quadratic model's mean and covariance by a closure, without observations.

    The equations for the mean and the covariance depend on the third moments. A closure says what
    to put in their place.

    Parameters
    ----------
    model : Model
        One that is quadratic, such as `Lorenz63` or `Lorenz96`.
    prior : Prior
        The Gaussian to start from. It holds at its own time, or else at the first of `times`.
    times : list of float
        Increasing times, at which to give the statistics.
    closure : {"qg", "mqg"}, default "mqg"
        The quasilinear Gaussian closure QG drops the third moments. The modified one, MQG, puts
        a damping and a forcing in their place, which `filters.MQG` describes.
    modes : int, default 0
        Also follow this many dynamically orthogonal modes by particles, which gives QG-DO or
        MQG-DO. QG-DO takes its third moments from them.
    particles : int, default 10000
        How many there are in the modes.
    extra_damping : float, default 0.1
        Stabilises MQG, as in `filters.MQG`.
    seed : int, default 1
        Of the particles.

    Returns
    -------
    xarray.Dataset
        `mean` (time, component) and `covariance` (time, component, other_component). After an
        overflow the values are NaN.

    Notes
    -----
    For du/dt = L u + B(u, u) + F, with J the Jacobian at the mean m, and Q the model's noise per
    unit of time (Majda, Qi and Sapsis 2014, eqs. 9 to 13)::

        dm/dt = L m + E B(u, u) + F
        dP/dt = J P + P Jᵀ + Q + (the closure's flux of variance)

    Examples
    --------
    From a nearly known state, the variance grows to about that of the climate, which is 13.

    >>> model = ka.models.Lorenz96()
    >>> start = ka.simulate(model, interval=0.05, cycles=1)["state"][0]
    >>> forecast = ka.statistical_forecast(model, ka.Prior(mean=start, variance=0.1), times=[0, 20])
    >>> bool(8 < np.diag(forecast["covariance"][-1]).mean() < 18)
    True
    """
    arguments: dict[str, Any] = {
        "times": times,
        "closure": closure,
        "modes": modes,
        "particles": particles,
    }
    given, size = _Arguments(**arguments, extra_damping=extra_damping, seed=seed), model.dimension
    if reason := model.lacks(Quadratic):
        raise InputError(
            f"a closure needs a model that {Quadratic.ability}, and {model.name} {reason}"
        )
    check_subspace(given.modes, given.particles, size)
    with under("times"):
        check_increasing(instants := np.array(given.times))
    with under("prior"):
        prior.check_dimension(size)
        if prior.is_diffuse:
            raise InputError("a closure cannot start from a diffuse prior; give a finite variance")
        now = prior_start(prior, coordinate("time", instants))
    prior = prior.for_model(model)
    check_path(model, instants[-1] - now)
    check_memory(20 * given.modes * given.particles + (instants.size + 20) * size**2)
    random, sizes = Streams(given.seed).named("closure"), (given.modes, given.particles)
    state = Statistics.of_gaussian(
        prior.mean_vector(size), prior.covariance_matrix(size), *sizes, random
    )
    forecast = forecaster(model, given.extra_damping if closure == "mqg" else None, *sizes)
    states: list[Statistics] = []
    with showing("Forecasting"):
        for time in given.times:
            report_cycle(len(states), len(given.times))
            states.append(state := forecast(state, now, time, random))
            now = time
    dims = ("time", "component", "other_component")
    record = coordinate("time", instants) | {
        "mean": Variable(dims[:2], np.array([state.mean for state in states])),
        "covariance": Variable(dims, np.array([state.covariance for state in states])),
    }
    return as_dataset(with_labels(record, component_labels(model)))
