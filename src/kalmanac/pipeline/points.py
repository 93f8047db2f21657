"""A point is one stored file. Its key covers its parameters, its inputs and its code."""

import inspect
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from kalmanac.core.fingerprint import digest, fingerprint, module_file
from kalmanac.core.plugins import code_of, load

STORE = "results/store"
STAGE_FOLDERS = {"truth": "truth", "observations": "observations", "estimate": "estimates"}

# The parameters that name classes whose code a stage runs.
_ROLES = {
    "truth": ("model",),
    "observations": ("model",),
    "estimate": ("filter", "filter_model", "reference", "reference_model"),
}


@dataclass(frozen=True, eq=False)
class Point:
    stage: str
    file: str
    parameters: dict[str, Any]  # its own and its inputs'
    inputs: dict[str, "Point"]
    code: str
    seconds: float  # rough estimates, which size its job
    stored_bytes: float
    working_bytes: float

    def order(self) -> dict[str, Any]:
        """What a job needs to compute this point."""
        return {
            "stage": self.stage,
            "file": self.file,
            "parameters": self.parameters,
            "inputs": {name: point.file for name, point in self.inputs.items()},
            "code": self.code,
        }


def make_point(
    stage: str,
    own: dict[str, Any],
    inputs: dict[str, Point],
    folders: list[str],
    shown: dict[str, Any],
    seconds: float,
    stored_bytes: float,
    working_bytes: float = 0.0,
) -> Point:
    """`shown` are the main parameters, which the file's name spells out."""
    parameters = {
        key: value for point in inputs.values() for key, value in point.parameters.items()
    }
    parameters |= own
    code = code_fingerprint(stage, parameters)
    key = digest([own, [point.file for point in inputs.values()], code])
    words = [f"{name}={value:g}" for name, value in shown.items() if isinstance(value, int | float)]
    name = "_".join(words)[:120] or stage
    file = "/".join(
        [STORE, STAGE_FOLDERS[stage], *map(safe_name, folders), f"{safe_name(name)}-{key}.nc"]
    )
    return Point(stage, file, parameters, inputs, code, seconds, stored_bytes, working_bytes)


def code_fingerprint(stage: str, parameters: dict[str, Any]) -> str:
    """A hash of a stage's code, and of the models and filters that it runs."""
    runs = _ROLES[stage]
    classes = tuple(parameters[role]["class"] for role in runs if parameters.get(role))
    function = parameters["observations"]["function"] if stage == "observations" else None
    return _code_fingerprint(stage, classes, function)


@cache
def _code_fingerprint(stage: str, classes: tuple[str, ...], function: str | None) -> str:
    files = [module_file(f"kalmanac.pipeline.stages.{stage}")]
    if function and (source := getattr(inspect.getmodule(load(function)), "__file__", "")).endswith(
        ".py"
    ):
        files.append(Path(source).resolve())
    stage_code = fingerprint(files)
    return digest([stage_code, *(code_of(load(reference)) for reference in classes)])


def safe_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_=.+-]|^\.", "_", text)
