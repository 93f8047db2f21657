"""`kalmanac run`: Snakemake, with our Snakefile and the user's experiment file."""

import os
import sys
from pathlib import Path

from kalmanac.core.errors import InputError, one_message
from kalmanac.core.locations import FILE_VARIABLE, workflow_folder
from kalmanac.driver.command_line import CommandLine, snakemake_options
from kalmanac.driver.profiles import missing_defaults

# These take all the words that follow them, yet no YAML file is ever one of their values. In
# `--forcerun estimate my.yaml` the file is therefore still the experiment file.
_OF_RULES = ("forcerun", "prioritize", "until", "omit_from", "allowed_rules")
_OF_PAIRS = ("config", "resources", "default_resources", "set_resources", "set_threads", "groups")


def run_snakemake(arguments: list[str]) -> None:
    """In this process, which has had to import Snakemake to know its options."""
    from snakemake.cli import main

    with one_message():
        file, options = split_arguments(arguments)
        if file:
            os.environ[FILE_VARIABLE] = str(file.absolute())
        sys.argv = ["snakemake", "--snakefile", str(workflow_folder() / "Snakefile"), *options]
        # In front, where an option follows them, so that they swallow no target.
        sys.argv[1:1] = missing_defaults()
    main()


def split_arguments(arguments: list[str]) -> tuple[Path | None, list[str]]:
    """The experiment file, if one is named, and what goes to Snakemake."""
    words = [_Word(word) for word in arguments]
    line = CommandLine.read(words)
    of_choices = (each.dest for each in snakemake_options() if each.choices and each.nargs)
    free = [
        *line["targets"],
        *(word for name in (*_OF_RULES, *of_choices) for word in line[name]),
        *(word for name in _OF_PAIRS for word in line[name] if "=" not in word),
    ]
    files = [word for word in words if _is_yaml(word) and any(word is each for each in free)]
    if len(files) > 1:
        raise InputError(
            f"{files[0]} and {files[1]}: give one experiment file; to lay the second over the "
            f"first, write '{files[0]} --configfile {files[1]}'"
        )
    profiles = line["profile"] + line["workflow_profile"]
    options = [_with_our_profile(w, profiles) for w in words if not (files and w is files[0])]
    return Path(str(files[0])) if files else None, options


class _Word(str):
    """Each is an object of its own, so that equal words in two places can be told apart."""


def _is_yaml(word: str) -> bool:
    return word.lower().endswith((".yaml", ".yml")) and not word.startswith("-")


def _with_our_profile(word: str, profiles: list[str]) -> str:
    """An installed package has the profiles that a checkout has, unless the folder has its own."""
    for profile in profiles:
        ours = workflow_folder() / profile
        named = word is profile or (word.startswith("--") and word.endswith(f"={profile}"))
        if named and profile.startswith("profiles/") and ours.exists():
            return str(word) if Path(str(profile)).exists() else f"{word[: -len(profile)]}{ours}"
    return str(word)
