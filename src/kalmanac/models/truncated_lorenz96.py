"""The slow variables of the two-scale Lorenz-96 model, with a closure in place of the fast ones."""

from functools import cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PlainValidator

from kalmanac.compiler.routines import inlined
from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.grids import Grid
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, Positive, Real, as_numbers
from kalmanac.models.capabilities.gridded import Gridded
from kalmanac.models.capabilities.integrated import Equations, Integrated
from kalmanac.models.lorenz96 import Lorenz96
from kalmanac.numerics.runge_kutta import Tendency

# From the constant term up. Both were fitted at the defaults of TwoScaleLorenz96.
CLOSURES = {"linear": (0.74, 0.82), "wilks": (0.262, 1.45, -0.0121, -0.00713, 0.000296)}


def _name_or_coefficients(given: Any) -> Any:
    if not isinstance(given, str):
        return as_numbers(given, ranks=(1,))
    if given not in CLOSURES:
        raise InputError(f"is no list of coefficients, nor a name; {suggestion(given, CLOSURES)}")
    return given


class TruncatedLorenz96(Integrated, Gridded):
    """The slow variables of `TwoScaleLorenz96`, with a polynomial in place of the fast ones.

    Give it to a filter whose truth has both scales, to study model error.

    Parameters
    ----------
    closure : {"linear", "wilks"} or list of float
        The polynomial p: 0.74 + 0.82 U as in DAPPER, the quartic of Wilks (2005), or coefficients
        from the constant up. The first two belong to the two-scale model's default settings.
    size : int
        The number of slow variables.
    forcing : float
        As in the two-scale model.

    Notes
    -----
    With indices that wrap around the ring (Wilks 2005)::

        dU_k/dt = U_(k-1) (U_(k+1) - U_(k-2)) - U_k + forcing - p(U_k)

    Examples
    --------
    >>> model = ka.models.TruncatedLorenz96(closure="wilks")
    >>> ka.simulate(model, interval=0.05, cycles=10)["state"].shape
    (11, 8)
    """

    name: ClassVar[str] = "truncated_lorenz96"

    closure: Annotated[Any, PlainValidator(_name_or_coefficients)] = "linear"
    size: Annotated[Count, Field(ge=4)] = 8
    forcing: Real = 20.0
    step: Positive = 0.05

    @property
    def dimension(self) -> int:
        return self.size

    def grids(self) -> list[Grid]:
        return [Grid(shape=(self.size,), periodic=True, name="U")]

    def rough_state(self, random: np.random.Generator) -> Array:
        return random.standard_normal(self.size)

    def setting_as_numbers(self, name: str) -> Any:
        value = getattr(self, name)
        return CLOSURES.get(value, value) if name == "closure" else value

    def equations(self) -> Equations:
        tendency, linearised, forcing = Lorenz96(size=self.size, forcing=self.forcing).equations()
        coefficients = CLOSURES.get(self.closure, self.closure)
        return Equations(*_closed(tendency, linearised), np.append(forcing, coefficients[::-1]))


@inlined
def _polynomial(highest_first: Array, u: float) -> tuple[float, float]:
    """Its value and its derivative, by Horner's rule."""
    value = derivative = 0.0
    for coefficient in highest_first:
        value, derivative = value * u + coefficient, derivative * u + value
    return value, derivative


@cache
def _closed(open_tendency: Tendency, open_linearised: Tendency) -> tuple[Tendency, Tendency]:
    @inlined
    def tendency(parameters: Array, u: Array, time: float, rates: Array) -> None:
        open_tendency(parameters, u, time, rates)
        for i in range(len(u)):
            for k in range(u.shape[1]):
                rates[i, k] -= _polynomial(parameters[1:], u[i, k])[0]

    @inlined
    def linearised(parameters: Array, u: Array, time: float, rates: Array) -> None:
        open_linearised(parameters, u, time, rates)
        for i in range(len(u)):
            derivative = _polynomial(parameters[1:], u[i, 0])[1]
            for k in range(u.shape[1]):
                rates[i, k] -= derivative * u[i, k]

    return tendency, linearised
