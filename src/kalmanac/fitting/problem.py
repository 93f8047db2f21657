"""What is to be fitted, checked as far as it can be before any filter runs."""

from typing import Any, NamedTuple, Self

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.json_settings import is_built_in
from kalmanac.core.records import Array, Record, Variable
from kalmanac.filters.base import Filter
from kalmanac.fitting.parameters import Parameters, Parts
from kalmanac.fitting.scales import Bounds, Scale
from kalmanac.steps.resuming import OUTPUTS


class FitProblem(NamedTuple):
    parameters: Parameters
    bounds: Bounds
    scales: list[Scale]
    start: Array  # as places between 0 and 1
    burn_in: int

    @classmethod
    def of(cls, parts: Parts, bounds: Bounds, burn_in: int) -> Self:
        """The search starts from the values that the parts have, or from the nearest bound."""
        _refuse_learned(bounds, parts["filter"])
        lean = {"filter": without_outputs(parts["filter"])}
        lean |= {"observations": without_forecast(parts["observations"])}  # type: ignore[dict-item]
        parameters = Parameters(bounds, parts | lean, parts["model"].dimension)
        parameters.check_remakeable()
        given = parameters.given_values()
        scales = [Scale.of(*pair, x) for pair, x in zip(bounds.values(), given, strict=True)]
        start = np.array([scale.place(x) for scale, x in zip(scales, given, strict=True)])
        problem = cls(parameters, bounds, scales, start, burn_in)
        problem.check_some_values_are_accepted()
        return problem

    def values(self, places: Array) -> Array:
        return np.array([scale.value(x) for scale, x in zip(self.scales, places, strict=True)])

    @property
    def observed_values(self) -> Array:
        """(time, channel), of the rows that the log-likelihood sums over."""
        return np.asarray(self.parameters.parts["observations"]["value"].data[self.burn_in :])

    def shortened(self, rows: int) -> Self:
        """The same problem, with only this many rows after the burn-in."""
        parts = self.parameters.parts
        observed = _first_rows(parts["observations"], self.burn_in + rows)
        shorter = Parameters(
            self.bounds, parts | {"observations": observed}, parts["model"].dimension
        )
        return self._replace(parameters=shorter)

    def check_some_values_are_accepted(self) -> None:
        """None are for a setting that is a count, or between bounds that the model refuses."""
        refusals = []
        for places in (self.start + 1e-7, *np.random.default_rng(0).random((100, self.start.size))):
            try:
                self.parameters.applied(self.values(places))
            except InputError as error:
                refusals.append(error)
            else:
                return
        raise InputError(f"no values within these bounds are accepted: {refusals[0]}")


def _refuse_learned(bounds: Bounds, method: Filter[Any]) -> None:
    for key in bounds:
        for learned in (f"model.{name}" for name in method.learned_keys()):
            if f"{key}.".startswith(f"{learned}.") or learned.startswith(f"{key}."):
                raise InputError("is learned by the filter, which never reads this value", key)


def without_outputs(method: Filter[Any]) -> Filter[Any]:
    """The filter without those settings that only add to what it stores."""
    fields = type(method).model_fields if is_built_in(type(method)) else {}
    return method.model_copy(update={key: fields[key].default for key in OUTPUTS if key in fields})


def without_forecast(observed: Record) -> Record:
    """The rows up to the last that observes something."""
    values = observed["value"].data if "value" in observed else np.empty(0)  # if only planned
    if values.ndim != 2 or values.dtype.kind != "f" or np.isnan(values).all():
        return observed
    return _first_rows(observed, np.flatnonzero(~np.isnan(values).all(axis=1))[-1] + 1)


def _first_rows(observed: Record, count: int) -> Record:
    rows = np.arange(count)
    return {
        name: Variable(dims, data.take(rows, dims.index("time")) if "time" in dims else data)
        for name, (dims, data) in observed.items()
    }
