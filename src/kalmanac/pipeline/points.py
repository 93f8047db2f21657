"""A point is one stored file. Its key covers its parameters, its inputs and its code."""

import re
from dataclasses import dataclass, field
from typing import Any

from kalmanac.core.fingerprint import digest
from kalmanac.core.naming import Labels
from kalmanac.core.versions import numerical_versions
from kalmanac.pipeline.jobs import STORE
from kalmanac.pipeline.point_code import code_key

STAGE_FOLDERS = {
    "truth": "truth",
    "observations": "observations",
    "fit": "fits",
    "estimate": "estimates",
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
    labels: Labels = field(default_factory=dict)  # see relabelling.py
    threads: int = 1  # that it can keep busy

    def order(self) -> dict[str, Any]:
        """What a job needs to compute this point."""
        return {
            "stage": self.stage,
            "file": self.file,
            "parameters": self.parameters,
            "inputs": {name: point.file for name, point in self.inputs.items()},
            "code": self.code,
            "labels": self.labels,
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
    code = code_key(stage, parameters)
    key = digest([own, [key_in(each.file) for each in inputs.values()], code, numerical_versions()])
    words = [f"{name}={value:g}" for name, value in shown.items() if isinstance(value, int | float)]
    name = "_".join(words)[:120] or stage
    file = "/".join(
        [STORE, STAGE_FOLDERS[stage], *map(safe_name, folders), f"{safe_name(name)}-{key}.nc"]
    )
    return Point(stage, file, parameters, inputs, code, seconds, stored_bytes, working_bytes)


def key_in(file: str) -> str:
    return file.rpartition("-")[2]


def safe_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_=.+-]|^\.", "_", text)
