"""Turn what a product declares that it needs into the arguments of its function."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kalmanac.core.files import read_csv
from kalmanac.core.plugins import rebuild
from kalmanac.pipeline import store
from kalmanac.report.product import Design, ModelOf, Need, Product
from kalmanac.report.results import Runs, arrays_of, edits_of


def arguments(product: Product, models: dict[str, Any]) -> list[Any]:
    """`models` holds the model and seed of each experiment that a ModelOf names."""
    values: list[Any] = []
    for need in product.needs:
        if isinstance(need, ModelOf):
            chosen = models[need.design.experiment]
            values += [rebuild(chosen["model"]), chosen["seed"]]
        else:
            values.append(_read(need))
    return values


def designs_behind(need: Need) -> list[Design]:
    """The experiments that something rests on, directly or through studies and tables."""
    if isinstance(need, Design):
        return [need]
    if isinstance(need, ModelOf):
        return [need.design]
    return list(dict.fromkeys(design for each in need.needs for design in designs_behind(each)))


def experiments_behind(products: Iterable[Product]) -> list[str]:
    designs = (design for product in products for design in designs_behind(product))
    return list(dict.fromkeys(design.experiment for design in designs))


def edits_behind(product: Product, models: dict[str, Any]) -> set[str]:
    """The settings behind a product that are not the paper's."""
    edits: set[str] = set()
    for need in product.needs:
        if isinstance(need, Design):
            edits.update(edits_of(need))
        elif isinstance(need, ModelOf):
            edits.update(models[need.design.experiment]["edits"])
        else:
            edits.update(edits_behind(need, models))
    return edits


def _read(need: Design | Product) -> Any:
    if isinstance(need, Design):
        return Runs.read(need.experiment, need)
    file = Path(need.files[0])
    return read_csv(file) if need.kind == "table" else arrays_of(store.read(file))
