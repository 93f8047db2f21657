"""The `kalmanac` command. Heavy imports wait until a subcommand needs them."""

import os
import shutil
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import kalmanac
from kalmanac.core.errors import InputError, one_message
from kalmanac.core.locations import workflow_folder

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


class _Verbatim(TyperCommand):
    """A command whose arguments are all another program's, even a `--` among them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, args if args[:1] == ["--help"] else ["--", *args])


@app.command(cls=_Verbatim)
def run(
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE.yaml] [SNAKEMAKE OPTIONS]")
    ] = None,
) -> None:
    """Run the workflow here, writing to results/.

    Given FILE.yaml, only its experiments are run; otherwise those of ./config.yaml, or else the
    papers'. Anything else goes to Snakemake: a target, -n, --cores 4, --forcerun estimate.
    """
    from kalmanac.commands.running import run_snakemake

    run_snakemake(arguments or [])


@app.command()
def assimilate(
    file: Annotated[Path, typer.Argument(metavar="FILE.yaml")],
    observations: Annotated[
        Path | None, typer.Option(metavar="DATA", help="Read this in place of observations.file.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="OUT.nc|OUT.csv", help="By default, CSV on stdout.")
    ] = None,
    experiment: Annotated[str | None, typer.Option(help="Where the file has several.")] = None,
    label: Annotated[
        str | None, typer.Option("--filter", help="Where the experiment has several.")
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(metavar="EARLIER.nc", help="Carry on from this estimate, not from the prior."),
    ] = None,
) -> None:
    """Run one filter at once, without the workflow."""
    with one_message():
        from kalmanac.commands.assimilate import assimilate

        assimilate(file, observations, output, experiment, label, resume)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument()] = Path(),
    paper: Annotated[
        bool, typer.Option("--paper", help="A project that checks a paper's printed numbers.")
    ] = False,
) -> None:
    """Write a small project that runs as it stands."""
    example = workflow_folder() / "examples" / ("own_paper" if paper else "own_model")
    files = sorted(file for file in example.iterdir() if file.suffix in (".yaml", ".py", ".csv"))
    with one_message():
        if taken := [file.name for file in files if os.path.lexists(folder / file.name)]:
            raise InputError(f"{folder / taken[0]}: exists already; give an empty folder")
        from kalmanac.commands.json_schema.files import SCHEMA_FILE, link_schema, write_schema

        folder.mkdir(parents=True, exist_ok=True)
        write_schema(folder / SCHEMA_FILE)
        for file in files:
            shutil.copyfile(file, folder / file.name)
        link_schema(folder / "config.yaml")
    print(
        f"Wrote {' and '.join(str(folder / file.name) for file in files)}. There, try: kalmanac run"
    )


@app.command("list")
def list_parts(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """Show the models, the filters, their settings and which pairs fit.

    Given a NAME, explain that one: a model or a filter (etkf, file.py:Class), a part of an
    experiment file (experiment, observations, prior), or a function of the library (assimilate).
    """
    with one_message():
        from kalmanac.commands.listing import explanation, listing

        print(*(listing() if name is None else explanation(name)), sep="\n")


@app.command()
def schema(file: Annotated[Path | None, typer.Argument(metavar="[FILE.json]")] = None) -> None:
    """Print the JSON Schema of experiment files, or write it to FILE.json.

    With it, an editor completes and checks their keys. `init` writes it as kalmanac.schema.json;
    renew that after upgrading Kalmanac.
    """
    with one_message():
        from kalmanac.commands.json_schema.files import link_line, schema_text, write_schema

        if file is None:
            print(schema_text(), end="")
        else:
            write_schema(file)
            print(f"Wrote {file}. An experiment file beside it links it by this first line:")
            print(link_line(file.name))


@app.command()
def prune(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE.yaml ...]")] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
) -> None:
    """Remove stored points that no current experiment needs.

    Current are the experiments of the given files. Without any, they are those of ./config.yaml,
    provided that nothing else has been run here.
    """
    with one_message():
        from kalmanac.commands.prune import Pruning
        from kalmanac.driver.run_lock import hold_folder

        with hold_folder():
            pruning = Pruning.of(files or [])
            unneeded, names = pruning.unneeded, ", ".join(map(str, pruning.current))
            size = sum(file.stat().st_size for file in unneeded) / 1e6
            print(
                *unneeded,
                f"{len(unneeded)} stored files ({size:.1f} MB) are not needed by {names}.",
                sep="\n",
            )
            if unneeded and pruning.other_runs:
                print(f"They may be needed by what else ran here: {'; '.join(pruning.other_runs)}.")
            if unneeded and (yes or typer.confirm("Remove them?")):
                pruning.carry_out()
                print("Removed.")
