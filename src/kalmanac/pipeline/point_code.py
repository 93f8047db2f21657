"""The part of a point's key that stands for code: its stage's, and all that its settings name."""

import os
from collections.abc import Iterator
from functools import cache
from typing import Any

from kalmanac.core.errors import InputError, Message
from kalmanac.core.fingerprint import digest, fingerprint
from kalmanac.core.plugins import evidence_for, load
from kalmanac.core.versions import numerical_versions

# A word that is new in each run of the workflow, and that its jobs inherit.
RUN_VARIABLE = "KALMANAC_RUN"
_LIBRARIES_VARIABLE = "KALMANAC_LIBRARIES"
# The parameters that describe a model or a filter.
_ROLES = ("model", "filter", "filter_model", "reference", "reference_model")

_doubts: dict[str, None] = {}


def stage_module(stage: str, parameters: dict[str, Any]) -> str:
    """The module whose `compute` makes a point."""
    if stage == "estimate" and "fit" in parameters:
        return "kalmanac.pipeline.stages.fitted_estimate"
    is_measured = stage == "observations" and "data" in parameters
    return f"kalmanac.pipeline.stages.{'measurements' if is_measured else stage}"


def code_key(stage: str, parameters: dict[str, Any]) -> str:
    keys = (key_of_reference(*each) for each in _references(parameters))
    return _joined(fingerprint(f"{stage_module(stage, parameters)}.compute"), *keys)


def key_of_reference(reference: str, description: dict[str, Any] | None = None) -> str:
    """Code that may depend on what cannot be seen gets another key in every run."""
    evidence = evidence_for(reference, description)
    if not evidence.doubts:
        return evidence.key
    _doubts[evidence.doubts[0]] = None
    return f"{evidence.key} {os.environ.get(RUN_VARIABLE)}"


def load_code(parameters: dict[str, Any]) -> None:
    for reference, _ in _references(parameters):
        load(reference)


def is_users(reference: str) -> bool:
    return not reference.startswith("kalmanac.")


def has_users_code(parameters: dict[str, Any]) -> bool:
    return any(is_users(reference) for reference, _ in _references(parameters))


def note_libraries() -> None:
    """Tell this run's jobs which libraries its keys name."""
    os.environ[_LIBRARIES_VARIABLE] = numerical_versions()


def check_libraries() -> None:
    found = numerical_versions()
    if (planned := os.environ.get(_LIBRARIES_VARIABLE, found)) != found:
        raise InputError(
            f"the run was planned with NumPy, SciPy and numba {planned}, but this job has {found}; "
            "run again, in the environment that the jobs get"
        )


def check_unedited(planned: str, found: str) -> None:
    if planned != found:
        raise InputError(
            "its code, or a file that the code reads, was edited after the workflow started; "
            "run again. If nothing was edited, the code gets other values each time that it is "
            "imported, as from the clock or from a random draw without a seed"
        )


def begin_run() -> None:
    os.environ[RUN_VARIABLE] = os.urandom(8).hex()


def notices() -> list[Message]:
    """One for each piece of code whose results the points made so far do not reuse."""
    return [
        f"{doubt}, so what it depends on cannot be known, and its results are computed again in "
        'every run. To reuse them, list the files that it reads, as in depends_on = ["inputs.csv"]'
        for doubt in _doubts
    ]


def _references(parameters: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any] | None]]:
    for role in _ROLES:
        if description := parameters.get(role):
            yield description["class"], description
    if function := parameters.get("observations", {}).get("function"):
        yield function, None


@cache
def _joined(*keys: str) -> str:
    return digest(keys)
