"""How `learn` is written."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from kalmanac.core.errors import InputError, under
from kalmanac.core.settings import NonNegative, Real, Settings, as_mapping
from kalmanac.filters.bounds import as_pair


class Learned(Settings):
    """What is known in advance of one parameter that a filter is to learn.

    Parameters
    ----------
    mean : float
        The mean of its Gaussian prior, which holds at the time of the state's prior.
    variance : float
        The variance of that prior.
    noise_variance : float
        What a random walk adds to its variance in each unit of model time. With 0 it is constant.
    bounds : [lower, upper]
        Limits for every member's value, beside those that the model sets. None is an open side.
    """

    mean: Real
    variance: NonNegative
    noise_variance: NonNegative = 0.0
    bounds: Annotated[Any, BeforeValidator(as_pair)] = (None, None)

    @model_validator(mode="after")
    def _check_is_uncertain(self) -> Self:
        if not (self.variance or self.noise_variance):
            raise InputError("must be above 0, or no observation can move the mean", "variance")
        return self


def _entries(key: str, given: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """A sweep over `learn.offset.0.mean` writes the position as a mapping of its own."""
    if isinstance(given, Learned):
        given = given.model_dump()
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"should be its prior, such as {{mean: 7, variance: 4}}, not {reprlib.repr(given)}", key
        )
    inside = as_mapping(given)
    for position in [name for name in inside if name.isdecimal()]:
        yield from _entries(f"{key}.{position}", inside.pop(position))
    if inside:
        yield key, inside


def _by_key(given: Any) -> Any:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(
            "should give each parameter its prior, such as {forcing: {mean: 7, variance: 4}}, "
            f"not {reprlib.repr(given)}"
        )
    merged: dict[str, dict[str, Any]] = {}
    for name, entry in as_mapping(given).items():
        for key, settings in _entries(name.removeprefix("model."), entry):
            merged[key] = merged.get(key, {}) | settings
    learned = {}
    for key, settings in merged.items():
        with under(key):
            learned[key] = Learned(**settings)
    return learned or None


Learn = Annotated[dict[str, Learned] | None, BeforeValidator(_by_key)]
