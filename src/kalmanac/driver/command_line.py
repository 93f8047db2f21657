"""Read a Snakemake command line as Snakemake will, before it does."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn, Self


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise argparse.ArgumentError(None, message)


@dataclass(frozen=True)
class CommandLine:
    """The words given to each option, by Snakemake's name for it, such as `keep_going`."""

    values: dict[str, list[str]]

    @classmethod
    def read(cls, words: Sequence[str]) -> Self:
        """Words that belong to no option come under `targets`. Each is the object passed in."""
        try:
            found, others = _parser().parse_known_args(list(words))
        except argparse.ArgumentError:
            return cls({})  # Snakemake will say what is wrong
        values = {name: _flat(given) for name, given in vars(found).items()}
        return cls(values | {"targets": values.get("targets", []) + others})

    def __getitem__(self, name: str) -> list[str]:
        return self.values.get(name, [])


def option(flag: str) -> argparse.Action | None:
    """Snakemake's own definition of an option such as `--keep-going`."""
    return next((each for each in snakemake_options() if flag in each.option_strings), None)


@cache
def snakemake_options() -> list[argparse.Action]:
    """Those of its installed plugins too."""
    from snakemake.cli import get_argument_parser

    return list(get_argument_parser()._actions)


@cache
def _parser() -> _Parser:
    """Snakemake's options, each taking as many words, but converting and judging none."""
    parser = _Parser(add_help=False, argument_default=argparse.SUPPRESS)
    for each in snakemake_options():
        if not each.option_strings:
            parser.add_argument(each.dest, nargs="*", default=[])
        elif each.nargs == 0:
            parser.add_argument(*each.option_strings, dest=each.dest, action="store_true")
        else:
            # A repeated option replaces its earlier words, unless it is made for repeating.
            action = "append" if isinstance(each, argparse._AppendAction) else "store"
            count: Any = each.nargs
            parser.add_argument(*each.option_strings, dest=each.dest, action=action, nargs=count)
    return parser


def _flat(given: Any) -> list[str]:
    if isinstance(given, list):
        return [word for each in given for word in _flat(each)]
    return [given] if isinstance(given, str) else []
