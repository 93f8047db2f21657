"""The names of the workflow's targets. The Snakefile needs them before anything is planned."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from kalmanac import papers
from kalmanac.core.errors import InputError
from kalmanac.core.limits import limit
from kalmanac.core.text_files import read_text

# What a user's paper may not be called: our papers, our rules and the report's other pages.
TAKEN = frozenset(
    (
        *papers.NAMES,
        *("all", "tables", "report", "truth", "observations", "estimate", "skill", "plots"),
        *("study", "table", "figure", "claims", "summary", "page", "pages", "bundle"),
        *("environment", "index", "provenance"),
    )
)


def own_paper_names(files: Sequence[Path], overrides: Mapping[str, Any]) -> list[str]:
    """Those that can be targets. Planning says what is wrong with the others, or with a file."""
    sections = [overrides.get("papers")]
    for file in files:
        with suppress(OSError, InputError):
            is_small = file.stat().st_size <= 1e6 * limit("YAML_MB")
            # Most files have no such key, and parsing them would slow every start.
            if is_small and re.search(r"papers[\"']?\s*:", read_text(file)):
                from kalmanac.pipeline.experiment_file import ExperimentFile

                sections.append(ExperimentFile.read(file).content.get("papers"))
    names = (str(name) for each in sections if isinstance(each, Mapping) for name in each)
    return [
        name
        for name in dict.fromkeys(names)
        if re.fullmatch(r"[\w-]+", name) and name.casefold() not in TAKEN
    ]
