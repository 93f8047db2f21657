"""Expand the experiments of a configuration into runs, checking every point of every sweep."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.limits import check_limit
from kalmanac.core.settings import as_mapping
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.runs import Run, RunBuilder
from kalmanac.pipeline.schema import Configuration, Experiment, check_label, refuse_newer_format
from kalmanac.pipeline.setups import FilterChoice, Setup
from kalmanac.pipeline.sweeps import Range, read_axis, with_value

_SWEPT_SECTIONS = ("model", "observations", "prior")
SWEPT_VALUES = ("start", "cycles", "duration", "burn_in", "seed")


@dataclass(frozen=True)
class ExpandedExperiment:
    name: str
    sweep_keys: list[str]
    runs: list[Run]
    samples: list[Run]  # for each filter, one run whose series are kept

    @property
    def has_fit(self) -> bool:
        return any(run.fit_keys for run in self.samples)

    @property
    def learned(self) -> dict[str, float | None]:
        """The parameters that its filters learn, with their true values where those are known."""
        return {key: value for run in self.samples for key, value in run.learned.items()}


# Given an experiment's name, all the text that describes it, and the means to expand it afresh.
Recall = Callable[[str, str, Callable[[], ExpandedExperiment]], ExpandedExperiment]


class _Axis(NamedTuple):
    key: str
    path: tuple[str, ...]
    values: Range | list[Any]


class _Budget:
    """Counts a configuration's runs and stored bytes against their limits."""

    def __init__(self) -> None:
        self.runs = 0
        self.stored_bytes = 0.0
        self.files: set[str] = set()
        self.experiments: set[str] = set()

    def expect_runs(self, count: int) -> None:
        self.runs += count
        check_limit("RUNS", self.runs)

    def add(self, run: Run) -> Run:
        for point in (*run.estimate.inputs.values(), run.estimate):
            if point.file not in self.files:
                self.files.add(point.file)
                self.stored_bytes += point.stored_bytes
                check_limit("FILE_GB", point.stored_bytes / 1e9)
                check_limit("MEMORY_GB", point.working_bytes / 1e9)
        check_limit("STORED_GB", self.stored_bytes / 1e9)
        return run

    def include(self, experiment: ExpandedExperiment) -> ExpandedExperiment:
        """One that was recalled has not been counted yet."""
        if experiment.name not in self.experiments:
            with under("sweep"):
                self.expect_runs(len(experiment.runs))
            for run in (*experiment.runs, *experiment.samples):
                self.add(run)
        return experiment


def expand(sources: Sources, recall: Recall | None = None) -> dict[str, ExpandedExperiment]:
    experiments, budget, whole = {}, _Budget(), sources.content()
    with sources.located():
        refuse_newer_format(whole)
        configuration = Configuration(**as_mapping(whole))
        shared = {
            key: value for key, value in whole.items() if key not in ("experiments", "papers")
        }
        for name, content in configuration.experiments.items():
            with under("experiments", name):
                section, folder = as_mapping(content), sources.folder(name)
                afresh = partial(_expand, name, section, folder, configuration.seed, budget)
                text = repr([section, folder, shared])
                experiments[name] = budget.include(
                    recall(name, text, afresh) if recall else afresh()
                )
    return experiments


def _expand(
    name: str, content: dict[str, Any], folder: Path, seed: int, budget: _Budget
) -> ExpandedExperiment:
    budget.experiments.add(name)
    Experiment.refuse_unknown(content)
    with under("filters"):
        filters = content["filters"] = as_mapping(content.get("filters") or {})
        if not filters:
            raise InputError("should list at least one filter, such as 'kf: {name: kalman}'")
        for label in filters:
            check_label(label)
    with under("sweep"):
        axes = _axes(content.pop("sweep", None), list(filters))
        shared = [axis for axis in axes if axis.path[0] != "filters"]
        budget.expect_runs(
            sum(
                math.prod(len(a.values) for a in shared + _own_axes(axes, label))
                for label in filters
            )
        )
        axes = [axis._replace(values=list(axis.values)) for axis in axes]

    runs: list[Run] = []
    samples: dict[str, Run] = {}
    with _blaming(axes):
        for swept, point in _product(content, [axis for axis in axes if axis.path[0] != "filters"]):
            builder = RunBuilder(Setup.check(point, folder, seed))
            for label in filters:
                for own, variant in _product(point, _own_axes(axes, label)):
                    choice = _choose(builder.setup, variant, label)
                    reference = _reference(builder.setup, point, axes, label, choice)
                    runs.append(budget.add(builder.run(label, swept | own, choice, reference)))
                    if label not in samples:
                        sample = builder.experiment.keep == "skill"
                        samples[label] = budget.add(
                            builder.run(label, swept | own, choice, reference, sample)
                        )
    return ExpandedExperiment(name, [axis.key for axis in axes], runs, list(samples.values()))


def _axes(sweep: Any, labels: list[str]) -> list[_Axis]:
    axes = []
    for key, given in as_mapping({} if sweep is None else sweep).items():
        with under(key):
            axes.append(_Axis(key, _path(key, labels), read_axis(given)))
    return axes


def _path(key: str, labels: list[str]) -> tuple[str, ...]:
    section, _, rest = key.partition(".")
    if section == "filters":
        # A label may itself hold a dot.
        for label in sorted(labels, key=len, reverse=True):
            if rest.startswith(f"{label}."):
                return (section, label, *rest.removeprefix(f"{label}.").split("."))
        hint = suggestion(rest.partition(".")[0], labels)
        raise InputError(f"should be filters.<label>.<setting>; for the label, {hint}")
    if section in (_SWEPT_SECTIONS if rest else SWEPT_VALUES):
        return tuple(key.split("."))
    setting = rest or "<setting>"
    known = [f"{start}.{setting}" for start in (*_SWEPT_SECTIONS, "filters.<label>")]
    raise InputError(f"cannot be swept; {suggestion(key, [*known, *SWEPT_VALUES])}")


def _own_axes(axes: list[_Axis], label: str) -> list[_Axis]:
    return [axis for axis in axes if axis.path[:2] == ("filters", label)]


def _product(content: Any, axes: list[_Axis]) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each combination of the axes' values, and the experiment with those values set."""
    for values in itertools.product(*(axis.values for axis in axes)):
        point = content
        for axis, value in zip(axes, values, strict=True):
            point = with_value(point, axis.path, value)
        yield {axis.key: value for axis, value in zip(axes, values, strict=True)}, point


def _choose(setup: Setup, content: dict[str, Any], label: str) -> FilterChoice:
    with under("filters", label):
        return setup.choose_filter(content["filters"][label])


def _reference(
    setup: Setup, content: dict[str, Any], axes: list[_Axis], label: str, choice: FilterChoice
) -> FilterChoice | None:
    if choice.compare_with is None:
        return None
    if _own_axes(axes, choice.compare_with):
        cause = f"'{choice.compare_with}' has swept settings, so it is more than one filter"
        raise InputError(cause, "filters", label, "compare_with")
    reference = _choose(setup, content, choice.compare_with)
    if reference.model.dimension != choice.model.dimension:
        cause = f"the model of '{choice.compare_with}' has another number of components"
        raise InputError(cause, "filters", label, "compare_with")
    return reference


@contextmanager
def _blaming(axes: list[_Axis]) -> Iterator[None]:
    """An error in a swept value is to be found under `sweep`."""
    try:
        yield
    except InputError as error:
        for axis in axes:
            if error.key[: len(axis.path)] == axis.path:
                raise InputError(error.cause, "sweep", axis.key) from None
        raise
