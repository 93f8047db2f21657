"""Find the stored points that no current experiment needs."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from kalmanac.driver.plan import Plan
from kalmanac.pipeline import store
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.points import STAGE_FOLDERS, STORE


def unneeded_files(experiment_files: Sequence[Path]) -> list[Path]:
    """Only regular files that bear our kind of name and our marks; links are never followed."""
    plans = (Plan.of(Sources.read([file])) for file in experiment_files)
    needed = {Path(file) for plan in plans for job in plan.target("all") for file in job.files}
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
