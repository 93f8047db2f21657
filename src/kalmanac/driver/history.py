"""What each experiment and job was last run with, so that a dry run can say what has changed.

Nothing here decides what runs. If the record is lost, only the reasons are vaguer.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from kalmanac.core import plugins
from kalmanac.core.files import write_whole
from kalmanac.core.fingerprint import fingerprint, fingerprints_by_module, name_of
from kalmanac.core.json_settings import is_built_in
from kalmanac.core.keys.sources import PACKAGE
from kalmanac.core.streams import DEFAULT_SEED
from kalmanac.core.text_files import shown_path
from kalmanac.core.versions import numerical_versions
from kalmanac.driver.freshness import HISTORY
from kalmanac.driver.plan import Plan
from kalmanac.pipeline.jobs import MANIFEST_VERSION, Job, checksum, read_manifest
from kalmanac.pipeline.point_code import stage_module
from kalmanac.pipeline.points import Point, key_in
from kalmanac.pipeline.runs import Run

# Some code's `key`, and by file the hashes of the `users` part of it and of `ours`.
Code = dict[str, Any]


def read_history() -> dict[str, dict[str, Any]]:
    """The states of the `experiments` by name, and the code of the `jobs` by manifest."""
    saved = read_manifest(str(HISTORY))
    parts = ("experiments", "jobs")
    is_ours = saved.get("format_version") == MANIFEST_VERSION
    if is_ours and all(isinstance(saved.get(part), dict) for part in parts):
        return {part: saved[part] for part in parts}
    return {part: {} for part in parts}


def record(plan: Plan, files_read: Mapping[str, Any], running: Collection[Job]) -> None:
    history = read_history()
    for name in {job.subject for job in running if job.is_batch or job.rule == "skill"}:
        history["experiments"][name] = state_of(plan, name, files_read.get(name, {}))
    history["jobs"] |= {job.manifest: code_of_job(job) for job in running if job.code}
    write_whole(HISTORY, json.dumps({"format_version": MANIFEST_VERSION, **history}))


def state_of(plan: Plan, name: str, files_read: Mapping[str, Any]) -> dict[str, Any]:
    """As it comes back from JSON. Values are text, as they would be written in a file."""
    content, experiment = plan.sources.content(), plan.experiments[name].experiment
    section = {str(key): value for key, value in content["experiments"].items()}[name]
    given = {"seed": content.get("seed", DEFAULT_SEED), **section, "sweep": None}
    points = points_of(experiment.runs + experiment.samples)
    units = dict.fromkeys(unit for point, _ in points.values() for unit in units_of(point))
    return {
        "settings": {k: v for k, v in _dotted(given) if k not in experiment.sweep_keys},
        "swept": {
            key: list({as_text(r.swept[key]): None for r in experiment.runs if key in r.swept})
            for key in experiment.sweep_keys
        },
        "filters": list(dict.fromkeys(run.label for run in experiment.runs)),
        "files": {shown_path(Path(file)): found for file, found in files_read.items()},
        "code": {unit: _code_of_unit(unit) for unit in units},
        "libraries": numerical_versions(),
        "points": [key_in(file) for file in points],
    }


def points_of(runs: list[Run]) -> dict[str, tuple[Point, Run]]:
    """By file, each point that the runs rest on, and the first run to do so."""
    points: dict[str, tuple[Point, Run]] = {}

    def visit(point: Point, run: Run) -> None:
        if point.file not in points:
            points[point.file] = point, run
            for each in point.inputs.values():
                visit(each, run)

    for run in runs:
        visit(run.estimate, run)
    return points


def units_of(point: Point) -> Iterator[str]:
    """The code that computes a point: its stage's function, and the references in its settings."""
    yield f"{stage_module(point.stage, point.parameters)}.compute"
    for section in point.parameters.values():
        if isinstance(section, dict):
            yield from filter(None, (section.get("class"), section.get("function")))


def code_of_job(job: Job) -> Code:
    assert job.code
    (definitions, files, *_), key = job.code
    read = {Path(file).name: checksum(str(PACKAGE / file)) for file in files}
    users = {file: checksum(file) for file in job.sources}
    return {"key": key, "recipe": job.recipe, "users": users, "ours": _by_file(*definitions) | read}


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, skipkeys=True)


def _code_of_unit(unit: str) -> Code:
    if ":" not in unit:
        return {"key": fingerprint(unit), "users": {}, "ours": _by_file(unit)}
    ancestors = getattr(plugins.load(unit), "__mro__", ())
    return {
        "key": plugins.code_of(unit).key,
        "users": {shown_path(file): checksum(str(file)) for file in plugins.files_behind(unit)},
        "ours": _by_file(*(name_of(kind) for kind in ancestors if is_built_in(kind))),
    }


@cache
def _by_file(*names: str) -> dict[str, str]:
    return {
        module.removeprefix("kalmanac.").replace(".", "/") + ".py": key
        for module, key in fingerprints_by_module(*names).items()
    }


def _dotted(section: Mapping[Any, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{above}{key}.")
        elif value is not None:
            yield f"{above}{key}", as_text(value)
