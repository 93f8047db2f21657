"""A sweep's values, and their place in an experiment."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kalmanac.core.errors import InputError
from kalmanac.core.settings import Count, Positive, Real, Settings, as_mapping


class Range(Settings):
    """Values from one end to the other, both included, by their `step` or their `count`.

    Parameters
    ----------
    from : float
        The first value.
    to : float
        The last value.
    step : float
        The difference between neighbours.
    count : int
        How many values there are, in place of `step`.
    spacing : {"linear", "log"}
        Whether neighbours have equal differences or equal ratios. "log" needs a `count`.
    """

    first: Real = Field(alias="from")
    last: Real = Field(alias="to")
    step: Positive | None = None
    count: Count | None = None
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_together("step", "count")
        if self.count is None and (self.step is None or self.spacing == "log"):
            raise InputError("is required, unless a linear range has a 'step'", "count")
        if self.last < self.first:
            raise InputError(f"{self.last:g} is below 'from', so the sweep is empty", "to")
        if self.spacing == "log" and self.first <= 0:
            raise InputError("must be above 0 in a logarithmic range", "from")
        return self

    def __len__(self) -> int:
        steps = (self.last - self.first) / (self.step or math.inf)
        return self.count or math.floor(min(steps, 1e18) + 1e-9) + 1

    def __iter__(self) -> Iterator[Any]:  # type: ignore[override]
        return iter(self.values())

    def values(self) -> list[Any]:
        if self.step:
            values = self.first + self.step * np.arange(len(self))
        else:
            spaced = np.geomspace if self.spacing == "log" else np.linspace
            values = spaced(self.first, self.last, len(self))
        if self.spacing == "linear":
            values[np.abs(values) < 1e-13 * np.abs(values).max()] = 0
        # Rounded, so that 0.1 + 0.2 is the same stored point as 0.3.
        rounded = [float(f"{value:.12g}") for value in values]
        return [int(value) for value in rounded] if all(map(float.is_integer, rounded)) else rounded


def read_axis(given: Any) -> Range | list[Any]:
    """One key's values. A range stays unexpanded until the sweep's size has been checked."""
    if isinstance(given, Mapping):
        return Range(**as_mapping(given))
    if given is None or given == []:
        raise InputError("is empty; a sweep needs at least one value")
    if not isinstance(given, list):
        raise InputError(f"should be a list, such as [{given}], or a range with 'from' and 'to'")
    seen = set()
    for position, value in enumerate(given):
        text = repr(float(value) if isinstance(value, int) else value)
        if text in seen:
            raise InputError(f"{value} is listed twice", position)
        seen.add(text)
    return given


def with_value(section: Any, path: tuple[str, ...], value: Any) -> Any:
    """A copy of nested mappings with one value set."""
    if not path:
        return value
    mapping = dict(section) if isinstance(section, Mapping) else {}
    return {**mapping, path[0]: with_value(mapping.get(path[0]), path[1:], value)}
