"""The papers: one package each, whose modules declare its tables, figures, claims and studies."""

import pkgutil
import re
from importlib import import_module

from kalmanac.report.paper import Product

NAMES = ("slow_fast", "fast_forcing")


def products_of(paper: str) -> list[Product]:
    """All that a paper's modules declare: claims in the order written, the rest by number."""
    package = import_module(f"kalmanac.papers.{paper}")
    found: dict[Product, None] = {}
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        values = vars(import_module(module.name)).values()
        found |= {v: None for v in values if isinstance(v, Product) and v.paper == paper}
    return sorted(found, key=_position)


def _position(product: Product) -> tuple[str, bool, list[int], str]:
    name = "" if product.kind == "claim" else product.name
    return product.kind, not name[:1].isdigit(), list(map(int, re.findall(r"\d+", name))), name
