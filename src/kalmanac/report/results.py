"""An experiment's scored runs, as tables, figures and claims read them."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.files import hash_file
from kalmanac.core.records import Array, Record, pick_replicate
from kalmanac.pipeline import store
from kalmanac.report.product import Design

Arrays = dict[str, NDArray[Any]]


class NotComparableError(LookupError):
    """The configuration does not hold the runs that a claim or a figure is about.

    `Runs.one` raises it, and so may your code. A claim is then "not comparable", and a notice
    stands in a figure's place.

    Examples
    --------
    >>> try:
    ...     ka.paper.Runs([]).one(filter="etkf")
    ... except ka.paper.NotComparableError as error:
    ...     print(error)
    the configuration has 0 runs with filter = etkf
    """


def arrays_of(record: Record) -> Arrays:
    return {name: variable.data for name, variable in record.items()}


@dataclass(frozen=True)
class ScoredRun:
    """One filter at one set of swept values, with all its replicates. `Runs` holds these.

    Attributes
    ----------
    scores : dict of arrays
        By name, as in skill.nc. The first axis of each is the replicate.

    Examples
    --------
    >>> @ka.paper.study("twin")
    ... def first_replicate(runs):
    ...     run = runs.one(filter="etkf")
    ...     return {"rmse": run.scores["rmse"][0], "mean": run.series("estimate")["analysis_mean"]}
    """

    description: dict[str, Any]
    scores: Arrays  # each (replicate, ...)
    edits: list[str]  # the settings that are not the paper's

    def setting(self, key: str) -> Any:
        """A setting by its dotted key, or by the last part of it; `filter` is the label."""
        if key == "filter":
            return self.description["filter"]
        settings = self.description.get("swept", {}) | self.description["settings"]
        for dotted in _meanings(key):
            if dotted in settings:
                return settings[dotted]
        section, _, name = key.rpartition(".")
        if section in ("model", "filter"):  # those with their default value
            return self.description["model" if section == "model" else "method"].get(name)
        return self.description["model"].get(key, self.description["method"].get(key))

    def series(self, stage: str, replicate: int = 0) -> Arrays:
        """One replicate's "truth", "observations" or "estimate", as arrays by name."""
        return arrays_of(pick_replicate(self.stored(stage), replicate))

    def stored(self, stage: str) -> Record:
        """The same, for all the replicates."""
        record = store.read(Path(self.description["files"][stage]))
        if "time" not in record:
            raise NotComparableError("the experiment does not have 'keep: series'")
        return record


@cache
def _meanings(key: str) -> list[str]:
    sections = ("", "observations.", "model.", "filter.", "filter.model.")
    return [section + key for section in sections]


Score = Callable[[Arrays], Array]  # a run's scores -> one value for each replicate


@dataclass(frozen=True)
class Runs:
    """An experiment's runs, as a figure, claim, study or table gets them.

    There is one `ScoredRun` for each filter and each set of swept values, and a loop goes through
    them. The methods pick runs by their settings: `filter="etkf"` by the label, and `variance=0.1`
    or `members=20` by the last part of a key. Where two keys end alike, give the whole of one, as
    in `**{"prior.variance": 0.1}`.

    Examples
    --------
    >>> @ka.paper.claim("section 5", "The ETKF beats the EnKF at every noise level.", "twin")
    ... def always_better(runs):
    ...     _, etkf = runs.samples("observations.variance", "rmse", filter="etkf")
    ...     _, enkf = runs.samples("observations.variance", "rmse", filter="enkf")
    ...     return ka.paper.ratio(etkf, enkf).below(1, "the ETKF's error over the EnKF's")
    """

    runs: list[ScoredRun]

    @classmethod
    def read(cls, experiment: str, design: Design | None = None) -> Self:
        """The runs of the experiment with this name, from the `results` of the current folder."""
        descriptions, scores, edits = _scored(experiment, design)
        names, rows = list(scores), zip(*(each.copy() for each in scores.values()), strict=True)
        runs = zip(descriptions, rows, edits, strict=True)
        return cls([ScoredRun(d, dict(zip(names, row, strict=True)), e) for d, row, e in runs])

    def __iter__(self) -> Iterator[ScoredRun]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def __add__(self, other: "Runs") -> "Runs":
        return Runs(self.runs + other.runs)

    def where(self, **settings: Any) -> "Runs":
        """The runs that have these settings."""
        return Runs([r for r in self if all(r.setting(k) == v for k, v in settings.items())])

    def one(self, **settings: Any) -> ScoredRun:
        """The only run that has these settings. More or none raise a `NotComparableError`."""
        found = self.where(**settings).runs
        if len(found) != 1:
            wanted = ", ".join(f"{key} = {value}" for key, value in settings.items())
            raise NotComparableError(f"the configuration has {len(found)} runs with {wanted}")
        return found[0]

    def values(self, key: str) -> list[Any]:
        """The values that a setting takes: numbers in ascending order, others as they come."""
        found: list[Any] = []
        for run in self:
            if (value := run.setting(key)) not in found:
                found.append(value)
        return sorted(found) if all(isinstance(v, int | float) for v in found) else found

    def by(self, key: str) -> list[tuple[Any, "Runs"]]:
        """Each value of a setting, with the runs that have it."""
        return [(value, self.where(**{key: value})) for value in self.values(key)]

    def samples(self, key: str, score: str | Score, **settings: Any) -> tuple[Array, Array]:
        """A setting's values, and a score at each as (value, replicate), for paired comparisons."""
        groups = self.where(**settings).by(key)
        if not groups:
            self.one(**settings)
        scores = [_scored_by(score, group.one(**settings)) for _, group in groups]
        return np.array([value for value, _ in groups], dtype=float), np.array(scores)

    def curve(self, key: str, score: str | Score, **settings: Any) -> tuple[Array, Array]:
        """A setting's values, and a score's median over the replicates at each."""
        groups = self.where(**settings).by(key)
        if not groups:
            self.one(**settings)
        medians = [np.median([_scored_by(score, run) for run in group]) for _, group in groups]
        return np.array([value for value, _ in groups], dtype=float), np.array(medians)


def _scored_by(score: str | Score, run: ScoredRun) -> Array:
    """A score is given by its name, or as a function of all the scores."""
    return run.scores[score] if isinstance(score, str) else score(run.scores)


def edits_of(design: Design) -> set[str]:
    """The settings in which any run of an experiment departs from the paper's."""
    return {key for edits in _scored(design.experiment, design).edits for key in edits}


class _Scored(NamedTuple):
    descriptions: list[dict[str, Any]]
    scores: Arrays  # each (run, replicate, ...)
    edits: list[list[str]]


def _scored(experiment: str, design: Design | None) -> _Scored:
    """A paper's claims ask for the same experiment dozens of times."""
    file = Path("results/experiments", experiment, "skill.nc")
    return _read_scored(file, hash_file(file), design)


@lru_cache(maxsize=32)
def _read_scored(file: Path, sha256: str, design: Design | None) -> _Scored:
    skill = store.read(file)
    scores = {name: data for name, (dims, data) in skill.items() if dims[1:2] == ("replicate",)}
    descriptions, count = (
        list(map(json.loads, skill["description"].data)),
        len(skill["replicate"].data),
    )
    edits = [
        design.edits(d["filter"], d["settings"], count) if design else [] for d in descriptions
    ]
    return _Scored(descriptions, scores, edits)
