"""What has been edited in an experiment since its last run, and which points that reaches."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kalmanac.core import plugins
from kalmanac.core.errors import Message
from kalmanac.driver.history import Code, as_text, units_of
from kalmanac.pipeline.points import Point
from kalmanac.pipeline.runs import Run

_LONGEST_VALUE = 30
# By stage, the sections of an experiment that its points do not depend on.
_UNREAD = {
    "truth": ("filters", "prior", "observations", "burn_in", "keep", "fit", "resume"),
    "observations": ("filters", "prior", "burn_in", "keep", "fit"),
}
_TIMING = ("observations.interval", "observations.times")


class Changes:
    def __init__(self, before: dict[str, Any], now: dict[str, Any]) -> None:
        """Both are states from `history.state_of`."""
        self.before, self.now = before, now
        self.planned_before = set(before["points"])
        self.new_values = {
            key: dict.fromkeys(_without(values, self._values_before(key)))
            for key, values in now["swept"].items()
        }
        self.settings = dict(self._settings())
        self.files = [
            f"{file} changed"
            for file in differing(before["files"], now["files"])
            if file in now["files"]
        ]
        self._code: dict[str, list[Message]] = {}

    def behind(self, point: Point, run: Run) -> list[Message]:
        """Those that may have given this point its new key."""
        causes = [
            self._new_values(key)
            for key, value in run.swept.items()
            if as_text(value) in self.new_values[key] and _reaches(key, point, run)
        ]
        if run.label not in self.before["filters"] and _reaches("filters", point, run):
            causes.append(f"the filter {run.label} is new")
        causes += [text for key, text in self.settings.items() if _reaches(key, point, run)]
        causes += self.files
        causes += [cause for unit in _units_behind(point) for cause in self._of_code(unit)]
        if (old := self.before["libraries"]) != (new := self.now["libraries"]):
            causes.append(f"the versions of NumPy, SciPy and numba changed from {old} to {new}")
        return list(dict.fromkeys(causes))

    def of_configuration(self) -> list[Message]:
        before, now = self.before, self.now
        return [
            *(self._new_values(key) for key, values in self.new_values.items() if values),
            *(
                f"{key} no longer has {listed(gone)}"
                for key, values in now["swept"].items()
                if not self.new_values[key] and (gone := _without(self._values_before(key), values))
            ),
            *(f"the filter {x} is new" for x in _without(now["filters"], before["filters"])),
            *(f"the filter {x} is gone" for x in _without(before["filters"], now["filters"])),
            *self.settings.values(),
            *self.files,
        ]

    def _values_before(self, key: str) -> list[str]:
        fixed = self.before["settings"].get(key)
        return list(self.before["swept"].get(key, [] if fixed is None else [fixed]))

    def _new_values(self, key: str) -> Message:
        values = self.new_values[key]
        return f"{key} {listed(list(values))} {'is' if len(values) == 1 else 'are'} new"

    def _settings(self) -> Iterator[tuple[str, Message]]:
        before, now = self.before["settings"], self.now["settings"]
        come_or_gone = set(self.before["filters"]) ^ set(self.now["filters"])
        theirs = tuple(f"filters.{label}." for label in come_or_gone)
        for key in _without(self.before["swept"], [*self.now["swept"], *now]):
            if not key.startswith(theirs):
                yield key, f"{key} is no longer swept"
        for key in differing(before, now):
            if key in self.now["swept"] or key.startswith(theirs):
                continue
            if key not in now:
                yield key, f"{key} is no longer set"
            elif max(len(now[key]), len(before.get(key, ""))) > _LONGEST_VALUE:
                yield key, f"{key} changed"
            elif key not in before:
                yield key, f"{key} is now {now[key]}"
            else:
                yield key, f"{key} changed from {before[key]} to {now[key]}"

    def _of_code(self, unit: str) -> list[Message]:
        if unit not in self._code:
            before, now = self.before["code"].get(unit), self.now["code"][unit]
            source = unit.rpartition(":")[0]
            unseen = f"what {source} reads on import, or a library that it uses, changed"
            is_changed = before and before["key"] != now["key"]
            self._code[unit] = (code_changes(before, now) or [unseen]) if is_changed else []
        return self._code[unit]


def doubt_about(point: Point) -> Message | None:
    """If the point's code, or that of its inputs, gets another key in every run."""
    for section in point.parameters.values():
        if isinstance(section, dict) and (name := section.get("class") or section.get("function")):
            described = section if "class" in section else None
            for doubt in plugins.evidence_for(name, described).doubts:
                return f"{doubt}, so its results are never reused"
    return None


def code_changes(before: Code, now: Code) -> list[Message]:
    users, ours = (differing(before[part], now[part]) for part in ("users", "ours"))
    # A file that is newly imported, or no longer, follows from an edit of another.
    edited = [file for file in users if file in before["users"] and file in now["users"]]
    causes = [f"{listed(edited)} changed"] if edited else []
    return causes + ([f"Kalmanac's own code changed, in {listed(ours)}"] if ours else [])


def differing(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [key for key in now | before if before.get(key) != now.get(key)]


def listed(words: Sequence[str], most: int = 4) -> str:
    """'a, b and c', or 'a, b, c and 7 more'."""
    shown = (
        [*words] if len(words) <= most else [*words[: most - 1], f"{len(words) - most + 1} more"]
    )
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def _without(items: Iterable[str], others: Iterable[str]) -> list[str]:
    known = set(others)
    return [item for item in items if item not in known]


def _units_behind(point: Point) -> Iterator[str]:
    yield from units_of(point)
    for each in point.inputs.values():
        yield from _units_behind(each)


def _reaches(key: str, point: Point, run: Run) -> bool:
    section = key.partition(".")[0]
    if key not in _TIMING and section in _UNREAD.get(point.stage, ()):
        return False
    if section == "burn_in":  # a stored series is scored afterwards
        return "edges" in point.parameters or "fit" in point.parameters
    is_of_a_filter = key.startswith("filters.") and "reference" not in point.parameters
    return not is_of_a_filter or key.startswith(f"filters.{run.label}.")
