"""A model's climate: the states of one long run, and their mean and covariance."""

import io
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
from filelock import FileLock

from kalmanac.core.cache_files import cache_folder, read_checked, write_checked
from kalmanac.core.errors import InputError
from kalmanac.core.fingerprint import digest, fingerprint, name_of
from kalmanac.core.plugins import key_of
from kalmanac.core.records import Array
from kalmanac.core.streams import Streams
from kalmanac.core.versions import numerical_versions
from kalmanac.models.base import Model
from kalmanac.models.inputs import carried_inputs
from kalmanac.models.paths import follow_path

_RUNS_KEPT = 2
_SLOW = 10**7  # components times steps, which take about half a second
_runs: dict[tuple[str, float, int], Array] = {}


def long_run(model: Model, interval: float, count: int) -> Array:
    """States (time, component) of the model's own climate, the same at every call.

    Its stream drives nothing else, so it is independent of every truth.
    """
    key = _key(model)
    if key is None:
        return _run(model, interval, count)
    if (key, interval, count) not in _runs:
        if len(_runs) == _RUNS_KEPT:
            del _runs[next(iter(_runs))]
        _runs[key, interval, count] = _run(model, interval, count)
    return _runs[key, interval, count]


def climate_moments(model: Model, interval: float, count: int) -> tuple[Array, Array]:
    """The mean and covariance of a long run, kept on disk so that a sweep's jobs share one."""
    stacked = _kept_on_disk(_moments, model, interval, count)
    return stacked[0], stacked[1:]


def shared_run(model: Model, interval: float, count: int) -> Array:
    """As `long_run`. One that is slow to make is kept on disk, for other jobs and sessions."""
    is_slow = model.dimension * model.steps_over(interval * count) > _SLOW
    return (
        _kept_on_disk(_run, model, interval, count) if is_slow else long_run(model, interval, count)
    )


def _moments(model: Model, interval: float, count: int) -> Array:
    states = _run(model, interval, count)
    return np.vstack([states.mean(axis=0), np.atleast_2d(np.cov(states.T))])


def _kept_on_disk(
    compute: Callable[[Model, float, int], Array], model: Model, interval: float, count: int
) -> Array:
    key = _key(model)
    code = fingerprint(name_of(compute)), compute.__name__, numerical_versions()
    folder = cache_folder(digest([key, interval, count, code])) if key else None
    with FileLock(folder / "lock") if folder else nullcontext():
        if folder and (stored := read_checked(folder / "climate")):
            return np.asarray(np.load(io.BytesIO(stored)))
        result = compute(model, interval, count)
        if folder:
            np.save(content := io.BytesIO(), result)
            write_checked(folder / "climate", content.getvalue())
    return result


def _key(model: Model) -> str | None:
    if carried_inputs(model):
        raise InputError("a model with inputs has no climate of its own", "model")
    return key_of(model)


def _run(model: Model, interval: float, count: int) -> Array:
    random, times = Streams(seed=0).named("climate"), np.arange(count + 1.0) * interval
    realised = model.realise(0, times[-1])
    return follow_path(realised, realised.initial_state(random), times, random)[1:]
