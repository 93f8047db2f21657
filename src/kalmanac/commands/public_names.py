"""What the reference describes: the library's names, and the classes that extensions build on."""

import inspect
from typing import Any

import kalmanac
from kalmanac.compiler.routines import Routine
from kalmanac.core.json_settings import is_built_in
from kalmanac.filters.base import Problem, Series, carry
from kalmanac.models.base import ObservationType, Quantity
from kalmanac.models.capabilities.integrated import Equations
from kalmanac.models.capabilities.quadratic import QuadraticForm
from kalmanac.observations.network import Network, Observations

# What the methods of a model or a filter are given, or return.
_PASSED = (Problem, Observations, Network, Series, carry, Routine)
_DECLARED = (Equations, QuadraticForm, Quantity, ObservationType)


def public_names() -> dict[str, Any]:
    """The functions and classes of the library, by names such as 'kalmanac.filters.ETKF'."""
    top = {f"kalmanac.{name}": getattr(kalmanac, name) for name in kalmanac.__all__}
    found = {name: value for name, value in top.items() if not inspect.ismodule(value)}
    for home, module in top.items():
        if inspect.ismodule(module):
            classes = [name for name, value in vars(module).items() if isinstance(value, type)]
            for name in getattr(module, "__all__", classes):
                found[f"{home}.{name}"] = getattr(module, name)
    return found


def base_classes() -> dict[str, Any]:
    """What the public classes derive from, and what their methods exchange, by full names."""
    public = list(public_names().values())
    bases = (base for kind in public if isinstance(kind, type) for base in kind.__mro__)
    # A name such as Filter[Model] is that of a generic class with its type filled in.
    ours = [base for base in bases if is_built_in(base) and base.__name__.isidentifier()]
    found: list[Any] = [each for each in (*ours, *_PASSED, *_DECLARED) if each not in public]
    return dict(sorted({f"{each.__module__}.{each.__name__}": each for each in found}.items()))
