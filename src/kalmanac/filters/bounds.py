"""The setting `bounds`: how it is written, and a prior's draws that respect it."""

import math
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.records import Array
from kalmanac.filters.prior import Prior, SampledPrior
from kalmanac.models.base import Model
from kalmanac.models.labels import component_labels

Pair = tuple[float | None, float | None]  # None is an open side, since JSON has no infinity

_POOLS, _POOL_SIZE = 5, 20  # of draws from a correlated prior, as multiples of the members
_MOST_POOL_NUMBERS = 10**7


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _side(value: Any, infinite: float) -> float:
    if value is None:
        return infinite
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool | np.bool_) and not math.isnan(number := float(value)):
            return number
    raise InputError(f"a bound should be a number, or null for none, not {reprlib.repr(value)}")


def as_pair(given: Any) -> Pair:
    if given is None:
        return None, None
    if not _is_sequence(given) or len(given) != 2:
        raise InputError(f"should be a pair [lower, upper], not {reprlib.repr(given)}")
    lower, upper = map(_side, given, (-math.inf, math.inf))
    if not lower < upper:
        raise InputError(f"the lower bound {lower:g} should be below the upper one, {upper:g}")
    return (None if math.isinf(lower) else lower), (None if math.isinf(upper) else upper)


def _pair_at(key: str | int, given: Any) -> Pair:
    with under(key):
        return as_pair(given)


def _as_pairs(given: Any) -> Any:
    if given is None:
        return None
    if isinstance(given, Mapping):
        return {str(key): _pair_at(str(key), pair) for key, pair in given.items()}
    if _is_sequence(given) and any(map(_is_sequence, given)):
        return tuple(_pair_at(position, pair) for position, pair in enumerate(given))
    return as_pair(given)


# One pair for all components, a pair for each, or a mapping from positions or names to pairs.
Bounds = Annotated[Any, BeforeValidator(_as_pairs)]


def by_position(bounds: Mapping[str, Pair], model: Model) -> dict[str, Pair]:
    """The same mapping without names, and in order."""
    labels = component_labels(model)
    names = labels.get("component") or labels.get("component_name") or []
    pairs: dict[int, Pair] = {}
    for key, pair in bounds.items():
        if key.isdecimal() and int(key) < model.dimension:
            position = int(key)
            if key in names and names.index(key) != position:
                raise InputError(f"{key} is one component's position and another's name", "bounds")
        elif key in names:
            position = names.index(key)
        else:
            hint = suggestion(key, names) if names else "the model has no 'names'"
            raise InputError(
                f"there is no component '{key}': they count from 0 to {model.dimension - 1}; "
                + hint,
                "bounds",
            )
        if position in pairs:
            raise InputError(f"component {position} is given twice", "bounds")
        pairs[position] = pair
    return {str(position): pairs[position] for position in sorted(pairs)}


def limits_of(bounds: Any, model: Model) -> tuple[Array, Array]:
    """The lower and the upper limit of each component, which are infinite on an open side."""
    if bounds is None:
        return np.full(model.dimension, -np.inf), np.full(model.dimension, np.inf)
    table = np.full((model.dimension, 2), np.nan)
    if isinstance(bounds, Mapping):
        for position, pair in by_position(bounds, model).items():
            table[int(position)] = pair
    else:
        if np.ndim(bounds) == 2 and len(bounds) != model.dimension:
            cause = f"has {len(bounds)} pairs, but the number of components is {model.dimension}"
            raise InputError(cause, "bounds")
        table[:] = bounds
    lower, upper = np.where(np.isnan(table), [-np.inf, np.inf], table).T
    return lower.copy(), upper.copy()


def sample_within(
    prior: Prior, lower: Array, upper: Array, members: int, random: np.random.Generator
) -> Array:
    """An ensemble (component, member) from the part of the prior that lies within the limits.

    Draws that fall outside are made again. Some stay outside if the prior has no variance there,
    or if it is correlated and has less than about a hundredth of its weight inside.
    """
    if isinstance(prior, SampledPrior):
        return prior.sample_within(lower, upper, members, random)
    size = lower.size

    def strays_of(draws: Array) -> Any:
        return (draws < lower[:, None]) | (draws > upper[:, None])

    ensemble = prior.sample(size, members, random)
    if not (outside := strays_of(ensemble)).any():
        return ensemble
    covariance = None if prior.covariance is None else np.array(prior.covariance)
    variances = np.full(size, prior.variance) if covariance is None else np.diag(covariance)
    if covariance is None or np.array_equal(covariance, np.diag(variances)):
        from scipy.stats import truncnorm  # slow to import

        rows, columns = np.nonzero(outside & (variances > 0)[:, None])
        mean, spread = prior.mean_vector(size)[rows], np.sqrt(variances[rows])
        ends = (lower[rows] - mean) / spread, (upper[rows] - mean) / spread
        redrawn = mean + spread * truncnorm.ppf(random.random(rows.size), *ends)
        ensemble[rows, columns] = redrawn.clip(lower[rows], upper[rows])
        return ensemble

    wanted = np.flatnonzero(outside.any(axis=0))
    count = max(members, min(_POOL_SIZE * members, _MOST_POOL_NUMBERS // size))
    for _ in range(_POOLS):
        pool = prior.sample(size, count, random)
        found = pool[:, ~strays_of(pool).any(axis=0)][:, : wanted.size]
        filled, wanted = np.split(wanted, [found.shape[1]])
        ensemble[:, filled] = found
        if not wanted.size:
            break
    return ensemble
