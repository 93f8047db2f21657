"""The names that modules had in a release.

Stored files, experiment files and programs name classes by module, so these still import.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MOVED = {
    "assimilation": "steps.assimilation",
    "blas": "numerics.blas",
    "calibration": "scoring.uncertainty",
    "clock": "core.clock",
    "code_cache": "compiler.code_cache",
    "compiling": "compiler.routines",
    "error_sums": "scoring.error_sums",
    "errors": "core.errors",
    "files": "core.files",
    "filters.blended": "filters.closure.blended",
    "filters.blocked_update": "filters.gaussian.blocked_update",
    "filters.channel_routines": "observations.routines",
    "filters.closure_filter": "filters.closure.cycle",
    "filters.conditional_gaussian": "filters.closure.update",
    "filters.densities": "numerics.densities",
    "filters.eakf": "filters.ensemble.eakf",
    "filters.enkf": "filters.ensemble.enkf",
    "filters.ensemble_update": "filters.ensemble.update",
    "filters.etkf": "filters.ensemble.etkf",
    "filters.exact_moment": "filters.gaussian.exact_moment",
    "filters.extended_kalman": "filters.gaussian.extended_kalman",
    "filters.interactive_kalman": "filters.gaussian.interactive_kalman",
    "filters.kalman": "filters.gaussian.kalman",
    "filters.kalman_update": "filters.gaussian.update",
    "filters.letkf": "filters.ensemble.letkf",
    "filters.letkf_batched": "filters.ensemble.letkf_batched",
    "filters.linearised_channels": "filters.gaussian.linearised_channels",
    "filters.localisation": "filters.ensemble.localisation",
    "filters.mqg": "filters.closure.mqg",
    "filters.rotation": "filters.ensemble.rotation",
    "filters.scalar_update": "filters.gaussian.scalar_update",
    "filters.sigma_points": "numerics.sigma_points",
    "filters.smoothing": "filters.gaussian.smoothing",
    "filters.split_kalman": "filters.gaussian.split_kalman",
    "filters.square_root": "filters.gaussian.square_root",
    "filters.stepwise": "filters.gaussian.stepwise",
    "filters.unscented_kalman": "filters.gaussian.unscented_kalman",
    "filters.weights": "numerics.weights",
    "fingerprint": "core.fingerprint",
    "finite_differences": "numerics.finite_differences",
    "job_server": "driver.job_server",
    "limits": "core.limits",
    "linear_algebra": "numerics.linear_algebra",
    "locations": "core.locations",
    "models.bursts": "models.triad.bursts",
    "models.integrated": "models.capabilities.integrated",
    "models.local": "models.capabilities.local",
    "models.moments": "models.capabilities.moments",
    "models.noisy_steps": "models.capabilities.noisy_steps",
    "models.quadratic": "models.capabilities.quadratic",
    "models.runge_kutta": "numerics.runge_kutta",
    "models.sited": "models.capabilities.sited",
    "models.stepped": "models.capabilities.stepped",
    "models.triad_amplitude": "models.triad.amplitude",
    "models.triad_forced_moments": "models.triad.forced_moments",
    "models.triad_moments": "models.triad.moments",
    "models.triad_paths": "models.triad.paths",
    "models.triad_solution": "models.triad.solution",
    "normals": "numerics.normals",
    "observation_functions": "observations.functions",
    "observing": "steps.observing",
    "plan": "driver.plan",
    "plugins": "core.plugins",
    "prior": "filters.prior",
    "records": "core.records",
    "reduction": "driver.reduction",
    "run_lock": "driver.run_lock",
    "scores": "scoring.scores",
    "settings": "core.settings",
    "simulation": "steps.simulation",
    "snakemake_bridge": "driver.snakemake_bridge",
    "stability": "numerics.stability",
    "statistical": "steps.closure_forecast",
    "steady_state": "linear.steady_state",
    "stopwatch": "core.stopwatch",
    "streams": "core.streams",
    "style": "plots.style",
    "text_files": "core.text_files",
    "user_code": "compiler.user_code",
    "versions": "core.versions",
    "views": "compiler.views",
    "whole_program": "compiler.whole_program",
}


class _Redirector:
    """Finds and loads a moved module, as the very object that its present name gives."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = name.startswith("kalmanac.") and name.removeprefix("kalmanac.") in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = MOVED[module.__name__.removeprefix("kalmanac.")]
        sys.modules[module.__name__] = import_module(f"kalmanac.{present}")


def install() -> None:
    sys.meta_path.insert(0, _Redirector())


def forwarding_to(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that was once that one module."""
    package = module.rpartition(".")[0]

    def attribute(name: str) -> Any:
        if name.startswith("__") or find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(module), name)

    return attribute
