"""Find the one run that a printed number is about, or say which comes nearest."""

import math
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache, cached_property
from typing import Any

from kalmanac.core.errors import Message, suggestion
from kalmanac.pipeline.experiment_file import read_value
from kalmanac.pipeline.experiments import ExpandedExperiment
from kalmanac.pipeline.skill_tables import as_text
from kalmanac.report.own.printed import PrintedRow, readings_of

_MOST_SHOWN = 6


@dataclass(frozen=True)
class Candidates:
    """An experiment's runs, which are known by their position."""

    experiment: ExpandedExperiment
    section: Mapping[str, Any]  # as the experiment file has it

    @cached_property
    def fixed(self) -> dict[str, Any]:
        """The settings that are written out, by the dotted key that would sweep them."""
        sweepable = {k: v for k, v in self.section.items() if k not in ("sweep", "fit")}
        return dict(_dotted(sweepable))

    @cached_property
    def _by_label(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, run in enumerate(self.experiment.runs):
            positions.setdefault(run.label, []).append(position)
        return positions

    def match(self, row: PrintedRow) -> int:
        name, runs = self.experiment.name, self.experiment.runs
        among = self._of_filter(row)
        given = {key: cell for key, cell in row.settings.items() if cell}
        found = [each for each in among if next(self._misses(each, given), None) is None]
        if not found:
            nearest = min(among, key=lambda each: _size(list(self._misses(each, given))))
            raise row.error(f"matches no run of '{name}': {self._lack(nearest, given)}")
        # An empty cell means a swept `null` where there is one.
        blank = [key for key in self.experiment.sweep_keys if key not in given]
        found = [e for e in found if all(runs[e].swept.get(key) is None for key in blank)] or found
        if len(found) > 1:
            raise row.error(f"matches {len(found)} runs of '{name}': {self._choice(found)}")
        return found[0]

    def rivals_of(self, position: int) -> list[int]:
        """The other filters' runs on the same observations."""
        runs = self.experiment.runs
        label, swept = runs[position].label, runs[position].swept
        shared = {key: value for key, value in swept.items() if not key.startswith("filters.")}
        return [
            each
            for each, run in enumerate(runs)
            if run.label != label and all(run.swept[key] == shared[key] for key in shared)
        ]

    def _of_filter(self, row: PrintedRow) -> list[int]:
        label = row.cells["filter"]
        if not label:
            return list(range(len(self.experiment.runs)))
        alike = [each for each in self._by_label if _plain(each) == _plain(label)]
        if not alike:
            hint = suggestion(label, self._by_label)
            raise row.error(f"'{self.experiment.name}' has no filter '{label}'; {hint}")
        return self._by_label[label if label in alike else alike[0]]

    def _values(self, position: int) -> dict[str, Any]:
        run = self.experiment.runs[position]
        own = f"filters.{run.label}."
        fixed = self.fixed.items()
        kept = {k: v for k, v in fixed if k.startswith(own) or not k.startswith("filters.")}
        return kept | run.swept

    def _misses(self, position: int, given: Mapping[str, str]) -> Iterator[float]:
        """For each cell that is not the run's value, how far off it is, from 0 to 1."""
        swept = self.experiment.runs[position].swept
        values = swept if given.keys() <= swept.keys() else self._values(position)
        for key, cell in given.items():
            if key not in values:
                yield 1.0
            elif not is_value(cell, values[key]):
                yield _distance(cell, values[key])

    def _lack(self, nearest: int, given: Mapping[str, str]) -> Message:
        values, run = self._values(nearest), self.experiment.runs[nearest]
        for key in (key for key in given if key not in values):
            cause = f"{key} is not swept for this filter, so leave that cell empty"
            return f"{cause}; the nearest is {_described(run.label, run.swept)}"
        key = next(key for key, cell in given.items() if not is_value(cell, values[key]))
        shown = run.swept | {key: values[key]}
        return f"none has {key} = {given[key]}; the nearest is {_described(run.label, shown)}"

    def _choice(self, found: list[int]) -> Message:
        runs = [self.experiment.runs[each] for each in found]
        columns = {"filter": [run.label for run in runs]}
        for key in self.experiment.sweep_keys:
            columns[key] = [as_text(run.swept.get(key)) or "null" for run in runs]
        first = _described(runs[0].label, runs[0].swept)
        for key, cells in columns.items():
            if len(values := list(dict.fromkeys(cells))) > 1:
                listed = ", ".join(values[:_MOST_SHOWN] + ["..."] * (len(values) > _MOST_SHOWN))
                return f"say which in the column {key}, from {listed}; the nearest is {first}"
        return f"they look alike; the nearest is {first}"


def is_value(cell: str, value: Any) -> bool:
    """Whether a cell spells a value of the experiment file: 0.10 does 0.1, and TRUE does true."""
    if isinstance(value, str):
        return _plain(cell) == _plain(value)
    return any(_same(meaning, value) for meaning in _meanings(cell))


@cache
def _meanings(cell: str) -> list[Any]:
    if numbers := readings_of(cell):
        # As elsewhere in the file, 1.000 is never a thousand.
        return [float(digits) for mark, digits in numbers.items() if mark in cell] or [
            float(digits) for digits in numbers.values()
        ]
    words = {"true": True, "false": False, "yes": True, "no": False, "null": None, "none": None}
    word = cell.casefold()
    if word in words:
        return [words[word]]
    if word in ("inf", "infinity", "\u221e"):
        return [math.inf]
    return [read_value(cell.replace("\u2212", "-"))]


def _same(first: Any, second: Any) -> bool:
    if _is_number(first) and _is_number(second):
        return math.isclose(first, second, rel_tol=1e-11)  # a range's values have 12 digits
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    return type(first) is type(second) and bool(first == second)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _distance(cell: str, value: Any) -> float:
    typed = _meanings(cell)[0]
    if _is_number(typed) and _is_number(value) and math.isfinite(typed - value):
        gap = abs(typed - value)
        return float(gap / (gap + (abs(typed) or 1)))
    return 1 - SequenceMatcher(None, cell, as_text(value) or "null").ratio()


def _size(misses: list[float]) -> tuple[int, float]:
    return len(misses), sum(misses)


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def _described(label: str, swept: Mapping[str, Any]) -> str:
    values = (f"{key} = {as_text(value) or 'null'}" for key, value in swept.items())
    return ", ".join([f"filter '{label}'", *values])


def _dotted(section: Mapping[Any, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value
