"""Make profiles/default give way to whatever the user has set.

Snakemake ranks a workflow's own profile above the user's `--profile`, and drops it altogether for
a `--workflow-profile`. So ours is a template that asks this module which settings are still open,
and `kalmanac run` passes those on where Snakemake would not read it.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from kalmanac.core.errors import InputError, one_message
from kalmanac.core.locations import workflow_folder
from kalmanac.driver.command_line import CommandLine, option
from kalmanac.pipeline.experiment_file import check_override_size, read_yaml_text

# The template is silent while the user's profiles are read, since it may be one of them.
_reading_profiles = ContextVar("reading_profiles", default=False)


def default_chooser() -> Callable[[str, Any], Any]:
    """For the template: a function that returns an option's default, or None if it is set.

    This is the only code of ours that runs before Snakemake loads a `--configfile`.
    """
    if _reading_profiles.get():
        return lambda name, value: None
    with one_message():
        given = _users_settings(tuple(sys.argv[1:]))

    def default(name: str, value: Any) -> Any:
        # On one machine, `jobs` is Snakemake's other word for `cores`.
        if name == "cores" and "jobs" in given and given.get("executor", ["local"]) == ["local"]:
            return None
        return None if _snakemakes_name(name) in given else value

    return default


def missing_defaults() -> list[str]:
    """As options, the open defaults that Snakemake would not read for this process's arguments."""
    _users_settings(tuple(sys.argv[1:]))
    line, ours = CommandLine.read(sys.argv[1:]), workflow_folder() / "profiles/default"
    chosen = _workflow_profile(line)
    if line["workflow_profile"] == ["none"] or (chosen and chosen.samefile(ours)):
        return []
    words = []
    for name, value in _parse_profile(ours / "config.yaml").items():
        words += [f"--{name}", *([] if value == "True" else _words(value))]
    return words


@cache
def _users_settings(arguments: Sequence[str]) -> dict[str, list[str]]:
    """From their profiles and command line. YAML that would swamp Snakemake is refused here."""
    line = CommandLine.read(arguments)
    given: dict[str, list[str]] = {}
    silenced = _reading_profiles.set(True)
    try:
        for file in _profile_files(line):
            read_yaml_text(file)
            given |= {_snakemakes_name(k): _words(v) for k, v in _parse_profile(file).items()}
    finally:
        _reading_profiles.reset(silenced)
    given |= line.values
    for name in given.get("configfile", ()):
        read_yaml_text(Path(name))
    for setting in given.get("config", ()):
        check_override_size(setting.partition("=")[2])
    return given


def _profile_files(line: CommandLine) -> Iterator[Path]:
    """From the lowest rank to the highest."""
    from snakemake.cli import get_profile_dir

    names = line["profile"] or [os.environ.get("SNAKEMAKE_PROFILE", "")]
    for name in (*names, _workflow_profile(line)):
        if name and name != "none" and (found := get_profile_dir(str(name))):
            yield found[1]


def _workflow_profile(line: CommandLine) -> Path | None:
    """Where Snakemake looks, in its order."""
    [name] = line["workflow_profile"] or ["default"]
    places = (Path(), Path("profiles"), workflow_folder() / "profiles") if name != "none" else ()
    return next((place / name for place in places if (place / name).exists()), None)


def _parse_profile(file: Path) -> dict[str, Any]:
    from snakemake.profiles import ProfileConfigFileParser

    with file.open(encoding="utf-8") as stream:
        try:
            return dict(ProfileConfigFileParser().parse(stream))
        except Exception as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{file}: is not a profile that Snakemake reads: {cause}") from None


def _snakemakes_name(key: str) -> str:
    known = option(f"--{key}")
    return known.dest if known else key


def _words(value: Any) -> list[str]:
    return [str(each) for each in value] if isinstance(value, list) else [str(value)]
