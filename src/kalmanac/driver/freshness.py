"""Tell whether an experiment's scores are up to date, without running any of the project's code.

Every run, even one with nothing to do, notes which scores it wants and the files that this follows
from. So a refusal here always ends with the next run, also after an edit that changes no number.
"""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kalmanac.core.errors import InputError, Message
from kalmanac.core.files import write_whole
from kalmanac.core.text_files import read_text, shown_path
from kalmanac.pipeline.jobs import JOBS, MANIFEST_VERSION, checksum, read_manifest

if TYPE_CHECKING:
    from kalmanac.driver.outline import Outline
    from kalmanac.pipeline.experiment_file import Sources

HISTORY = Path(JOBS, "history.json")
_WANTED = Path(JOBS, "wanted.json")


def record_wanted(plan: "Outline", sources: "Sources | None") -> None:
    """Call this after the history has been recorded, which names each experiment's own files.

    The `sources` are the texts that were planned, which a slow start leaves time to edit.
    """
    before, states = read_manifest(str(_WANTED)), read_manifest(str(HISTORY)).get("experiments")
    planned = {file.path: file.text for file in sources.files} if sources else {}
    texts = {os.path.relpath(f): planned.get(f) or read_text(f) for f in plan.experiment_files}
    experiments = {
        job.name: {
            "key": job.key,
            "files": {file: checksum(file) for file in _files_of(states, job.name)},
        }
        for job in plan.scores
    }
    # One entry for each configuration that still has the last word on some experiment.
    runs = [
        run | {"experiments": left}
        for run in _runs_in(before)
        if (left := {n: e for n, e in run["experiments"].items() if n not in experiments})
    ]
    runs.append({"texts": texts, "experiments": experiments})
    if (now := {"format_version": MANIFEST_VERSION, "runs": runs}) != before:
        write_whole(_WANTED, json.dumps(now))


def check_fresh(folder: Path) -> None:
    """Refuse the folder of an experiment that is known to be out of date."""
    results, name = folder.parent.parent, folder.name
    jobs = results / Path(JOBS).name
    for run in _runs_in(read_manifest(str(jobs / _WANTED.name))):
        if name not in run["experiments"]:
            continue
        made = read_manifest(str(jobs / "skill" / f"{name}.json"))
        cause: Message | None = None
        if made.get("key") != run["experiments"][name].get("key"):
            cause = "the last run has not finished its scores"
        elif checksum(str(folder / "skill.nc")) not in made.get("checksums", {}).values():
            cause = "skill.nc is not the one that the last run wrote"
        # Under another name, the results have been put aside on purpose.
        elif results.name == "results" and (file := _edited(results.parent, name, run)):
            cause = f"{shown_path(file)} has been edited since the last run"
        if cause:
            raise InputError(
                f"{shown_path(folder)}: is out of date: {cause}. Bring it up to date with "
                "'kalmanac run', or give open_experiment allow_stale=True to see it as it is"
            )


def _edited(project: Path, name: str, run: dict[str, Any]) -> Path | None:
    """A file that is out of reach, as after results/ alone was copied, proves nothing."""
    from kalmanac.pipeline.experiment_file import section_of  # which a run need not wait for

    for file, text in run["texts"].items():
        now = read_text(project / file) if (project / file).is_file() else text
        if now != text and section_of(now, name) != section_of(text, name):
            return Path(project, file)
    for file, known in run["experiments"][name].get("files", {}).items():
        if (project / file).is_file() and checksum(str(project / file)) != known:
            return Path(project, file)
    return None


def _files_of(states: Any, name: str) -> list[str]:
    """An experiment's measurements and its user's code."""
    try:
        code = (file for unit in states[name]["code"].values() for file in unit["users"])
        return [*states[name]["files"], *code]
    except (KeyError, TypeError, AttributeError):
        return []


def _runs_in(wanted: dict[str, Any]) -> list[dict[str, Any]]:
    """None if the record is garbled, or of another format."""
    runs = wanted.get("runs") if wanted.get("format_version") == MANIFEST_VERSION else None
    is_sound = isinstance(runs, list) and all(
        isinstance(run, dict) and isinstance(run.get(part), dict)
        for run in runs
        for part in ("texts", "experiments")
    )
    return list(runs or ()) if is_sound else []
