"""Find the stored points that no current experiment needs, or refuse to guess which those are."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, Self

from kalmanac.core.errors import InputError
from kalmanac.core.locations import default_experiment_file
from kalmanac.driver.ledger import OVERRIDES, Ledger, source_name
from kalmanac.driver.plan import Plan
from kalmanac.pipeline import store
from kalmanac.pipeline.experiment_file import ExperimentFile, Sources
from kalmanac.pipeline.jobs import STORE
from kalmanac.pipeline.outputs import forget_versions
from kalmanac.pipeline.points import STAGE_FOLDERS

_OWN = Path("config.yaml")


@dataclass(frozen=True)
class Pruning:
    current: Sequence[Path]
    unneeded: list[Path]
    other_runs: list[str]  # which have been run here, and lose their points

    @classmethod
    def of(cls, named: Sequence[Path]) -> Self:
        """The named files are the current ones. With none, config.yaml has to be beyond doubt."""
        if not named and not _OWN.exists():
            _refuse(f"there is no {_OWN} here (the papers' is {default_experiment_file()})")
        current, ledger = named or [_OWN], Ledger.read()
        plans = [Plan.of(Sources.read([file])) for file in current]
        unneeded = _unneeded_files(plans)
        covered = [[source_name(file)] for file in current]
        others = [_describe(run) for run in ledger.runs if run not in covered]
        if unneeded and not named:
            if others:
                _refuse(f"results here were also made from {'; '.join(others)}")
            if Path(STORE).is_symlink():
                _refuse(f"{STORE} is a link, and other projects may share it")
            if ledger.unrecorded is not None:
                _refuse_unrecorded(ledger.unrecorded, plans[0].experiments)
        return cls(current, unneeded, others)

    def carry_out(self) -> None:
        for file in self.unneeded:
            file.unlink()
        forget_versions()
        ledger = Ledger.read()
        ledger.runs, ledger.unrecorded = [[source_name(file)] for file in self.current], None
        ledger.save()


def _refuse(reason: str) -> NoReturn:
    raise InputError(
        f"cannot tell which experiments are current: {reason}. Nothing was removed. Name every "
        "experiment file whose points should stay: kalmanac prune FILE.yaml ..."
    )


def _refuse_unrecorded(served: list[str], current: Collection[str]) -> None:
    """Runs that left no ledger pass for config.yaml's only if nothing points to another file."""
    unknown = f"{STORE} holds points of runs that did not record their experiment file"
    if not served:
        _refuse(unknown)
    if strangers := [name for name in served if name not in current]:
        _refuse(f"{unknown}, and {_OWN} has no experiment '{strangers[0]}'")
    for file in sorted(Path().iterdir()):
        if file != _OWN and file.suffix.lower() in (".yaml", ".yml") and _may_be_run(file):
            _refuse(f"{unknown}, which may have been {file}")


def _may_be_run(file: Path) -> bool:
    try:
        return not {"experiments", "seed"}.isdisjoint(ExperimentFile.read(file).content)
    except InputError:
        return True


def _describe(run: list[str]) -> str:
    later = (name if name == OVERRIDES else f"--configfile {name}" for name in run[1:])
    return " with ".join([run[0], *later])


def _unneeded_files(plans: Sequence[Plan]) -> list[Path]:
    """Only regular files that bear our kind of name and our marks; links are never followed."""
    needed = {Path(file) for plan in plans for job in plan.jobs() for file in job.files}
    stages = [Path(STORE, folder) for folder in STAGE_FOLDERS.values()]
    found = (
        Path(folder, name)
        for stage in stages
        if not stage.is_symlink()
        for folder, _, names in os.walk(stage)
        for name in names
        if re.fullmatch(r".*-[0-9a-f]{16}\.nc", name)
    )
    return sorted(
        file
        for file in found
        if file not in needed and not file.is_symlink() and store.is_point(file)
    )
