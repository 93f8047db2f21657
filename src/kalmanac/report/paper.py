"""How a paper's package declares its tables, figures, claims and studies."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, Literal

from kalmanac.report.verdicts import Kind

PAPERS = "results/papers"


@dataclass(frozen=True)
class Paper:
    name: str  # of its package, its target and its folder of results
    title: str
    citation: str
    notes: Sequence[str] = ()  # conventions and misprints
    conventions: str = "the conventions as published"  # completes "these entries need ..."
    entry_kind: Kind = "magnitude"  # how its tables' entries are judged
    experiment_pages: bool = False  # whether the report also shows its experiments one by one
    reduced_cycles: int = 300  # the most that a reduced run gives each of its experiments


@dataclass(frozen=True, eq=False)
class Design:
    """An experiment of the configuration, with the settings that make it the paper's.

    Settings are by dotted key, and leave out what has its default value. A run with other
    settings, or with fewer replicates, is not comparable with the published results.
    """

    experiment: str
    settings: Mapping[str, Any] | None  # None where nothing published is compared
    filters: Mapping[str, Mapping[str, Any]]
    varied: Sequence[str] = ()
    replicates: int = 1

    def edits(self, label: str, settings: Mapping[str, Any], replicates: int) -> list[str]:
        """The keys in which a run departs from this design."""
        if self.settings is None:
            return []
        expected = {**self.settings, **self.filters.get(label, {})}
        keys = sorted((expected.keys() | settings.keys()) - set(self.varied))
        edited = [key for key in keys if expected.get(key) != settings.get(key)]
        return edited + ["replicates"] * (replicates < self.replicates)


@dataclass(frozen=True)
class ModelOf:
    """A need for an experiment's model and seed alone, and for none of its runs."""

    design: Design


@dataclass(frozen=True, eq=False)
class Product:
    kind: str  # table, figure, claim or study
    name: str  # for a table or figure, its number in the paper
    text: str  # the caption, or the claim in our words
    make: Callable[..., Any]
    needs: Sequence["Design | ModelOf | Product"]
    source: Literal["paper", "ours"] = "paper"  # whose claim it is

    @property
    def function(self) -> Callable[..., Any]:
        """The function in the source; a family of products shares one through `partial`."""
        return self.make.func if isinstance(self.make, partial) else self.make

    @property
    def paper(self) -> str:
        return self.function.__module__.split(".")[2]

    @property
    def title(self) -> str:
        """'Table 4.1', or for one of ours without a number, 'Lorenz-63' or 'Rice mean'."""
        if self.name[:1].isdigit():
            return f"{self.kind.capitalize()} {self.name}"
        return re.sub(r"(?<=[a-z])(?=\d)", "-", self.name).replace("_", " ").capitalize()

    @property
    def reference(self) -> list[str]:
        return [self.function.__module__, self.function.__name__, self.name]

    @property
    def files(self) -> list[str]:
        folder = f"{PAPERS}/{self.paper}"
        return {
            "table": [
                f"{folder}/tables/table_{self.name}.{end}" for end in ("csv", "md", "tex", "json")
            ],
            "figure": [f"{folder}/figures/figure_{self.name}.{end}" for end in ("png", "pdf")],
            "study": [f"{folder}/studies/{self.name}.nc"],
            "claim": [f"{folder}/claims.csv"],
        }[self.kind]


def paper_named(name: str) -> Paper:
    paper: Paper = import_module(f"kalmanac.papers.{name}").PAPER
    return paper


def declared_in(module: str) -> list[Product]:
    """The products that a module defines, singly or in lists."""
    values = vars(import_module(module)).values()
    flat = (item for value in values for item in (value if isinstance(value, list) else [value]))
    return [p for p in flat if isinstance(p, Product) and p.function.__module__ == module]


def find_product(reference: list[str]) -> Product:
    return next(product for product in declared_in(reference[0]) if product.reference == reference)


Need = Design | ModelOf | Product
Declaration = Callable[[Callable[..., Any]], Product]

# A declared function is called with one argument for each need, in order: `Runs` for a Design,
# the model and the seed for a ModelOf, arrays by name for a study, and rows for a table.


def table(number: str, caption: str, *needs: Need) -> Declaration:
    """Declare a function that returns a `Table`."""
    return lambda make: Product("table", number, caption, make, needs)


def figure(number: str, caption: str, *needs: Need) -> Declaration:
    """Declare a function that returns a Matplotlib figure."""
    return lambda make: Product("figure", number, caption, make, needs)


def claim(
    place: str, statement: str, *needs: Need, source: Literal["paper", "ours"] = "paper"
) -> Declaration:
    """Declare a function that returns a `Finding` on what the paper says in that section.

    A finding of our own has the source "ours", and stays out of the paper's tally.
    """
    return lambda make: Product("claim", place, statement, make, needs, source)


def study(*needs: Need) -> Declaration:
    """Declare a computation that is no filter run. It returns a record, which is stored."""
    return lambda make: Product("study", make.__name__, make.__doc__ or "", make, needs)
