"""The papers: one package each, whose modules declare its tables, figures, claims and studies."""

import pkgutil
import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING

# The Snakefile reads the names below even when there is nothing to do, and so needs no NumPy.
if TYPE_CHECKING:
    from kalmanac.report.product import Product

NAMES = (
    "slow_fast",
    "fast_forcing",
    "regimes",
    "unstable_scheme",
    "blended",
    "community",
    "league",
    "blended_sensitivity",
    "community_ocean",
)
# These are slow, so only their own targets make them: `all`, `tables` and `report` do not.
ON_REQUEST = ("blended_sensitivity", "community_ocean")


def products_of(paper: str) -> list["Product"]:
    """All that a paper's modules declare: first by the paper's numbers, then as written."""
    from kalmanac.report.product import declared_in

    package = import_module(f"kalmanac.papers.{paper}")
    modules = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    return sorted((p for module in modules for p in declared_in(module.name)), key=_position)


def experiments_on_request(catalogue: Mapping[str, Sequence["Product"]]) -> set[str]:
    """The experiments that only the papers of `ON_REQUEST` read."""
    from kalmanac.report.inputs import designs_behind

    read: dict[bool, set[str]] = {True: set(), False: set()}
    for paper, products in catalogue.items():
        read[paper in ON_REQUEST].update(d.experiment for p in products for d in designs_behind(p))
    return read[True] - read[False]


def _position(product: "Product") -> tuple[str, bool, list[int], str]:
    number = product.name if product.name[:1].isdigit() else ""
    return product.kind, not number, list(map(int, re.findall(r"\d+", number))), number
