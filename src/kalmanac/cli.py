"""The `kalmanac` command. Heavy imports wait until a command needs them."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import kalmanac
from kalmanac.locations import FILE_VARIABLE, workflow_folder

app = typer.Typer(
    help="A reproducibility pipeline for nonlinear filtering.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kalmanac {kalmanac.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


@app.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
def run(
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE.yaml] [SNAKEMAKE OPTIONS]")
    ] = None,
) -> None:
    """Run the workflow here, writing to results/.

    Given FILE.yaml, only its experiments are run; otherwise those of ./config.yaml, or else the
    papers'. Anything else goes to Snakemake: a target, -n, --cores 4, --forcerun estimate.
    """
    options, environment = list(arguments or ()), dict(os.environ)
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
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile), *options]
    os.execve(sys.executable, command, environment)
