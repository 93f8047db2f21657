"""The papers: one package each, whose modules declare its tables, figures, claims and studies."""

import pkgutil
import re
from importlib import import_module

from kalmanac.report.paper import Product, declared_in

NAMES = (
    "slow_fast",
    "fast_forcing",
    "regimes",
    "unstable_scheme",
    "blended",
    "community",
    "league",
)


def products_of(paper: str) -> list[Product]:
    """All that a paper's modules declare: first by the paper's numbers, then as written."""
    package = import_module(f"kalmanac.papers.{paper}")
    modules = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    return sorted((p for module in modules for p in declared_in(module.name)), key=_position)


def _position(product: Product) -> tuple[str, bool, list[int], str]:
    number = product.name if product.name[:1].isdigit() else ""
    return product.kind, not number, list(map(int, re.findall(r"\d+", number))), number
