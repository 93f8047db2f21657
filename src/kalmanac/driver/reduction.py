"""Shrink experiments to a size that shows that they run, and little more."""

from typing import Any

from kalmanac.driver.plan import Plan
from kalmanac.pipeline.sweeps import Range, read_axis
from kalmanac.report.inputs import designs_behind

_MOST = {"replicates": 2, "members": 60, "particles": 200}
_MOST_CYCLES = {"regimes": 2000, "blended": 60}
_MOST_VALUES = 4


def papers_only(content: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """Without users' own experiments, whose relative paths would not hold in another folder."""
    products = (product for paper in plan.papers.values() for product in paper.products)
    used = {design.experiment for product in products for design in designs_behind(product)}
    return content | {"experiments": {n: e for n, e in content["experiments"].items() if n in used}}


def reduced(content: dict[str, Any]) -> dict[str, Any]:
    """A checked configuration's content, with short runs, small ensembles and thin sweeps."""
    experiments = {name: _experiment(name, each) for name, each in content["experiments"].items()}
    return content | {"reduced": True, "experiments": experiments}


def _experiment(name: str, experiment: dict[str, Any]) -> dict[str, Any]:
    small = _capped(experiment)
    small["filters"] = {
        label: _capped({"particles": 10**9} | method if method["name"] == "blended" else method)
        for label, method in experiment["filters"].items()
    }
    small["sweep"] = {key: _thinned(axis) for key, axis in (experiment.get("sweep") or {}).items()}
    if cycles := experiment.get("cycles"):
        small["cycles"] = min(cycles, _MOST_CYCLES.get(name.partition("_")[0], 300))
        small["burn_in"] = experiment.get("burn_in", 0) * small["cycles"] // cycles
    elif (experiment.get("duration") or 0) > 1000:
        small["duration"] = experiment["duration"] / 10
    return small


def _capped(section: dict[str, Any]) -> dict[str, Any]:
    return {
        key: min(value, _MOST[key]) if key in _MOST else value for key, value in section.items()
    }


def _thinned(given: Any) -> Any:
    """A range's ends and values between. Lists stay, since figures may need all of theirs."""
    axis = read_axis(given)
    if not isinstance(axis, Range) or len(axis) <= _MOST_VALUES + 1:
        return given
    values = axis.values()
    return [values[round(i * (len(values) - 1) / (_MOST_VALUES - 1))] for i in range(_MOST_VALUES)]
