"""An experiment's skill.nc, and the stored files that it names."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from kalmanac.core.errors import InputError, Message, suggestion
from kalmanac.core.records import Record
from kalmanac.core.text_files import shown_path
from kalmanac.pipeline import store
from kalmanac.pipeline.damage import DamageError


@dataclass(frozen=True)
class SkillFile:
    folder: Path
    record: Record
    stamp: str

    @classmethod
    def read(cls, given: str | os.PathLike[str]) -> Self:
        # Links stay unresolved, since results/ may be one, and the project lies beside it.
        folder = Path(os.path.abspath(os.path.expanduser(given)))  # noqa: PTH100, PTH111
        folder = folder.parent if folder.name == "skill.nc" else folder
        file = folder / "skill.nc"
        if not file.is_file():
            raise InputError(f"{shown_path(folder)}: {_why_missing(folder)}")
        record = _read(file)
        if not {"description", "sample", "diverged"} <= record.keys():
            raise InputError(f"{shown_path(file)}: does not hold an experiment's scores")
        return cls(folder, record, store.stamp(file))

    def runs(self, variable: str = "description") -> list[dict[str, Any]]:
        """What each row is. Under `sample` are the runs whose series are kept in any case."""
        return list(map(json.loads, self.record[variable].data))

    def stored(self, name: str) -> Record:
        """A file that is named from the project's folder, wherever results/ is now."""
        file = self.folder.parent.parent.joinpath(*Path(name).parts[1:])
        if not file.is_file():
            raise InputError(
                f"{shown_path(file)}: is missing. A run's series lie in results/store, so keep "
                "that beside results/experiments, or compute them again with 'kalmanac run'"
            )
        return _read(file)


def _read(file: Path) -> Record:
    try:
        return store.read(file, sets_aside=False)
    except DamageError as damage:
        raise InputError(
            f"{shown_path(file)}: is corrupt: {damage}. Delete it, and compute it again with "
            "'kalmanac run'"
        ) from None


def _why_missing(folder: Path) -> Message:
    def names_in(parent: Path) -> list[str]:
        return sorted(file.parent.name for file in parent.glob("*/skill.nc"))

    if inside := names_in(folder) or names_in(folder / "experiments"):
        return f"holds several experiments' folders; name one, as in experiments/{inside[0]}"
    if not folder.exists() and (beside := names_in(folder.parent)):
        return f"there is no such experiment; {suggestion(folder.name, beside)}"
    return "has no skill.nc; give a folder results/experiments/NAME that 'kalmanac run' has made"
