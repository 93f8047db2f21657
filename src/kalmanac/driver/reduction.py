"""Shrink experiments to a size that shows that they run, and little more."""

from typing import Any

from kalmanac import papers
from kalmanac.driver.plan import Plan
from kalmanac.pipeline.sweeps import Range, read_axis
from kalmanac.registry import FILTERS
from kalmanac.report.inputs import experiments_behind
from kalmanac.report.product import Paper, paper_named

_MOST = {"replicates": 2, "members": 60, "particles": 200}
_MOST_VALUES = 4


def papers_only(content: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """Without users' own experiments and papers, whose relative paths would not hold elsewhere."""
    ours = [each for each in plan.papers.values() if not each.paper.is_users]
    used = experiments_behind(product for each in ours for product in each.products)
    kept = {key: value for key, value in content.items() if key != "papers"}
    return kept | {"experiments": {n: e for n, e in content["experiments"].items() if n in used}}


def reduced(content: dict[str, Any]) -> dict[str, Any]:
    """A checked configuration's content, with short runs, small ensembles and thin sweeps."""
    most_cycles = {
        experiment: paper_named(paper).reduced_cycles
        for paper in papers.NAMES
        for experiment in experiments_behind(papers.products_of(paper))
    }
    experiments = {
        name: _experiment(each, most_cycles.get(name, Paper.reduced_cycles))
        for name, each in content["experiments"].items()
    }
    return content | {"reduced": True, "experiments": experiments}


def _experiment(experiment: dict[str, Any], most_cycles: int) -> dict[str, Any]:
    small = _capped(experiment)
    small["filters"] = {
        label: _capped(_large_defaults(method["name"]) | method)
        for label, method in experiment["filters"].items()
    }
    small["sweep"] = {key: _thinned(axis) for key, axis in (experiment.get("sweep") or {}).items()}
    if cycles := experiment.get("cycles"):
        small["cycles"] = min(cycles, most_cycles)
        small["burn_in"] = experiment.get("burn_in", 0) * small["cycles"] // cycles
    elif (experiment.get("duration") or 0) > 1000:
        small["duration"] = experiment["duration"] / 10
    return small


def _large_defaults(name: str) -> dict[str, int]:
    """A built-in filter's sizes that need capping even where the configuration leaves them out."""
    fields = FILTERS[name].model_fields if name in FILTERS else {}
    sizes = {key: fields[key].default for key in _MOST if key in fields}
    return {key: size for key, size in sizes.items() if isinstance(size, int) and size > _MOST[key]}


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
