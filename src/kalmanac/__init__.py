"""Kalmanac: nonlinear filtering, reproducibly.

`simulate` a truth, `observe` it, `assimilate` the observations and `score` the estimate.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kalmanac.core import former_names
from kalmanac.core.keys import sources

if TYPE_CHECKING:
    from kalmanac import filters, linear, models, paper, plots
    from kalmanac.api import assimilate, observe, read_observations, score, simulate
    from kalmanac.core.errors import InputError
    from kalmanac.filters.prior import Prior
    from kalmanac.fit_api import fit, fitted
    from kalmanac.opening.experiment import open_experiment, open_run
    from kalmanac.steps.closure_forecast import statistical_forecast

__all__ = [
    "InputError",
    "Prior",
    "assimilate",
    "filters",
    "fit",
    "fitted",
    "linear",
    "models",
    "observe",
    "open_experiment",
    "open_run",
    "paper",
    "plots",
    "read_observations",
    "score",
    "simulate",
    "statistical_forecast",
]

_HOMES = {
    "InputError": "core.errors",
    "Prior": "filters.prior",
    "fit": "fit_api",
    "fitted": "fit_api",
    "open_experiment": "opening.experiment",
    "open_run": "opening.experiment",
    "statistical_forecast": "steps.closure_forecast",
}

sources.install()
former_names.install()


def __getattr__(name: str) -> Any:
    # numba and xarray take a second to import, which the command line should not wait for.
    if name == "__version__":
        return import_module("importlib.metadata").version("kalmanac")
    if name not in __all__:
        raise AttributeError(f"module 'kalmanac' has no attribute {name!r}")
    if name in ("filters", "linear", "models", "paper", "plots"):
        return import_module(f"kalmanac.{name}")
    return getattr(import_module(f"kalmanac.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
