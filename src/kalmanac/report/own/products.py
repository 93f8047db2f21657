"""Make what a user's code declares into the products of one paper, in the plan and in a job."""

import inspect
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

from kalmanac.core.declarations import MARK
from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.plugins import files_behind, load
from kalmanac.report.own.returned import checked, place_of
from kalmanac.report.product import Design, ModelOf, Need, Own, Printed, Product, all_runs_of

# By name, so that an edit of the rules for numbers repeats no study.
_PRINTED_TABLE = "kalmanac.report.own.judging:printed_table"


def printed_product(recipe: dict[str, Any], sources: Collection[str] = ()) -> Product:
    """A table of the CSV file. Its recipe holds its rows, so that its job need not read that."""
    make = partial(resolve_name(_PRINTED_TABLE), recipe["rows"], recipe["reduced"])
    needs, own = map(all_runs_of, recipe["experiments"]), Own(recipe["paper"], recipe, [*sources])
    return Product("table", recipe["name"], recipe["text"], make, list(needs), own=own)


class Code:
    """A paper's code file."""

    def __init__(self, paper: str, file: str, printed: Callable[[str], Product]) -> None:
        """`printed` gives the table that a `Printed` names."""
        self.paper, self.file, self.printed = paper, file, printed
        self.declared: list[Product] = load(f"{file}:{MARK}")
        self._bound: dict[Product, Product] = {}

    def bound(self, declared: Product) -> Product:
        if declared not in self._bound:
            self._bound[declared] = self._bind(declared)
        return self._bound[declared]

    def _bind(self, declared: Product) -> Product:
        needs = [self._need(need) for need in declared.needs]
        printed, position = [], 0
        for need in declared.needs:
            printed += [position] * isinstance(need, Printed)
            position += _arguments_for(need)
        # All that decides its outputs beside its function's key and the files that it reads.
        recipe = {
            "paper": self.paper,
            "file": self.file,
            "identity": self.identity(declared),
            "says": [declared.name, declared.source, declared.function.__name__]
            + [declared.text] * (declared.kind in ("table", "claim")),
            "needs": [*map(_described, needs), printed],
        }
        sources = [self.file, *map(os.path.relpath, files_behind(f"{self.file}:{MARK}"))]
        code = f"{self.file}:{MARK}{self.declared.index(declared)}"
        own = Own(self.paper, recipe, sources, [code])
        return replace(declared, make=checked(declared, printed), needs=needs, own=own)

    def identity(self, declared: Product) -> str:
        """It does not depend on what else is declared, except for claims, which share a job."""
        if declared.kind != "claim":
            return f"{declared.kind} {declared.stem}"
        return f"claim {[each for each in self.declared if each.kind == 'claim'].index(declared)}"

    def _need(self, need: Need | Printed) -> Need:
        if isinstance(need, Printed):
            return self.printed(need.table)
        return self.bound(need) if isinstance(need, Product) else need


def code_products(
    paper: str, file: str, tables: Mapping[str, Product], experiments: Collection[str]
) -> list[Product]:
    """`tables` are the printed ones, by name."""
    code = Code(paper, file, tables.__getitem__)
    taken = {f"table {each.stem}".casefold(): "the CSV file" for each in tables.values()}
    for declared in code.declared:
        place, identity = place_of(declared), code.identity(declared).casefold()
        if identity in taken:
            cause = f"there is a {declared.kind} '{declared.name}' already, from {taken[identity]}"
            raise InputError(f"{place}: {cause}")
        taken[identity] = place
        try:
            _check_needs(declared, tables, experiments)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return [code.bound(declared) for declared in code.declared]


def rebuilt(recipe: dict[str, Any]) -> Product:
    """The product that a job is to make."""
    if "rows" in recipe:
        return printed_product(recipe)

    def printed(name: str) -> Product:
        """Enough of it to find its files."""
        return Product("table", name, "", rebuilt, [], own=Own(recipe["paper"], {}))

    code = Code(recipe["paper"], recipe["file"], printed)
    for declared in code.declared:
        if code.identity(declared) == recipe["identity"]:
            product = code.bound(declared)
            if product.reference == recipe:
                return product
    raise InputError(f"{recipe['file']}: was edited after the workflow started; run again")


def _check_needs(declared: Product, tables: Collection[str], experiments: Collection[str]) -> None:
    for need in declared.needs:
        design = need.design if isinstance(need, ModelOf) else need
        if isinstance(design, Design) and (name := design.experiment) not in experiments:
            raise InputError(f"there is no experiment '{name}'; {suggestion(name, experiments)}")
        if isinstance(need, Printed) and need.table not in tables:
            hint = suggestion(need.table, tables)
            raise InputError(f"the CSV file has no table '{need.table}'; {hint}")
    count = sum(map(_arguments_for, declared.needs))
    try:
        inspect.signature(declared.make).bind(*[None] * count)
    except TypeError as error:
        raise InputError(
            f"{declared.function.__name__} should take the {count} argument{'s' * (count != 1)} "
            f"that its decorator's needs give it: {error}"
        ) from None


def _arguments_for(need: Need | Printed) -> int:
    return 1 + isinstance(need, ModelOf)


def _described(need: Need) -> str:
    if isinstance(need, Product):
        return need.files[0]
    return f"model of {need.design!r}" if isinstance(need, ModelOf) else repr(need)
