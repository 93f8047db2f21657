"""The Snakemake command behind `kalmanac run`."""

import os
import sys
from pathlib import Path

from kalmanac.core.locations import FILE_VARIABLE, workflow_folder


def snakemake_command(arguments: list[str]) -> tuple[list[str], dict[str, str]]:
    """The command and environment for `kalmanac run`'s arguments."""
    options, environment = list(arguments), dict(os.environ)
    for position, word in enumerate(options):
        follows_option = position > 0 and options[position - 1].startswith("--configfile")
        if (
            word.lower().endswith((".yaml", ".yml"))
            and not follows_option
            and not word.startswith("-")
        ):
            environment[FILE_VARIABLE] = str(Path(options.pop(position)).absolute())
            break
    snakefile = workflow_folder() / "Snakefile"
    options = [_with_our_profile(word) for word in options]
    return [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile), *options], environment


def _with_our_profile(word: str) -> str:
    """An installed package has the profiles that a checkout has, unless the folder has its own."""
    option, equals, profile = word.rpartition("=")
    ours = workflow_folder() / profile
    if profile.startswith("profiles/") and not Path(profile).exists() and ours.is_dir():
        return f"{option}{equals}{ours}"
    return word
