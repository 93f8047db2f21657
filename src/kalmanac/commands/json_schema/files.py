"""Write the schema beside an experiment file, and tell editors where it is."""

import json
from contextlib import suppress
from pathlib import Path

from kalmanac.commands.json_schema.experiments import TITLE, experiment_file_schema
from kalmanac.core.errors import InputError
from kalmanac.core.files import write_whole

SCHEMA_FILE = "kalmanac.schema.json"


def schema_text() -> str:
    return json.dumps(experiment_file_schema(), indent=1, allow_nan=False) + "\n"


def write_schema(file: Path) -> None:
    """It replaces an earlier schema of ours, and no other file."""
    if file.suffix != ".json":
        raise InputError(f"{file}: give the JSON file to write, such as {SCHEMA_FILE}")
    if file.exists() and file.stat().st_size and not _is_ours(file):
        raise InputError(f"{file}: exists already, and is no schema of Kalmanac's")
    write_whole(file, schema_text())


def link_line(name: str = SCHEMA_FILE) -> str:
    """The comment by which an experiment file in the same folder names its schema."""
    return f"# yaml-language-server: $schema=./{name}"


def link_schema(experiment_file: Path) -> None:
    write_whole(experiment_file, f"{link_line()}\n".encode() + experiment_file.read_bytes())


def _is_ours(file: Path) -> bool:
    with suppress(ValueError, AttributeError):
        return bool(json.loads(file.read_bytes()).get("title") == TITLE)
    return False
