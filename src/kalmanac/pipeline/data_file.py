"""The file of an experiment's measurements, as its stored point refers to it."""

import json
import logging
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from kalmanac.core.errors import InputError
from kalmanac.core.files import hash_file
from kalmanac.core.limits import check_limit
from kalmanac.core.records import Record
from kalmanac.core.text_files import shown_path
from kalmanac.data.measurements import Measurements, Reading
from kalmanac.data.row_settings import RowSettings
from kalmanac.steps.earlier_estimates import continued, read_earlier

_log = logging.getLogger("kalmanac")


def describe_data(file: Path, reading: Reading, by_row: dict[str, Any]) -> dict[str, Any]:
    """`by_row` holds the settings of the noise, operator, inputs and angles that need the file."""
    return describe_file(file) | {"reading": reading.model_dump(mode="json"), "by_row": by_row}


def describe_file(file: Path) -> dict[str, Any]:
    """The contents' hash makes a changed file another point."""
    return {"file": os.path.relpath(file), "sha256": _hash(file)}


def with_earlier_state(observed: Record, description: dict[str, Any]) -> Record:
    """The observations, made to carry on from the estimate that the data's `resume` describes."""
    if "resume" not in description:
        return observed
    return continued(observed, read_earlier(_unchanged(description["resume"])))


def _unchanged(description: dict[str, Any]) -> Path:
    file = Path(description["file"])
    if _hash(file) != description["sha256"]:
        raise InputError(f"{file}: was changed after the workflow started; run again")
    return file


def read_data(description: dict[str, Any]) -> Measurements:
    file = _unchanged(description)
    reading, by_row = Reading(**description["reading"]), json.dumps(description.get("by_row", {}))
    measured = _read(file.resolve(), description["sha256"], reading, by_row)
    if _log.isEnabledFor(logging.INFO):  # only in a job
        _log_once(measured.summary)
    return measured


@lru_cache(maxsize=8)
def _log_once(line: str) -> None:
    _log.info("%s", line)


@lru_cache(maxsize=2)
def _read(file: Path, sha256: str, reading: Reading, by_row: str) -> Measurements:
    return reading.read(file, by_row=RowSettings.of(json.loads(by_row)))


def _hash(file: Path) -> str:
    try:
        status = file.stat()
        if not file.is_file():
            raise InputError(f"{shown_path(file)}: is not a regular file")
        check_limit("FILE_GB", status.st_size / 1e9, f"{shown_path(file)}: ")
        return hash_file(file)
    except OSError as error:
        raise InputError(f"{shown_path(file)}: cannot be read: {error.strerror}") from None
