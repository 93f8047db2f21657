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
    """All that a paper's modules declare: claims in the order written, the rest by number."""
    package = import_module(f"kalmanac.papers.{paper}")
    modules = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    return sorted((p for module in modules for p in declared_in(module.name)), key=_position)


def _position(product: Product) -> tuple[str, bool, list[int], str]:
    name = "" if product.kind == "claim" else product.name
    return product.kind, not name[:1].isdigit(), list(map(int, re.findall(r"\d+", name))), name
