"""A paper, its products (tables, figures, claims and studies), and what those need."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any, Literal

from kalmanac.core.declarations import Declared
from kalmanac.core.fingerprint import digest
from kalmanac.report.verdicts import Kind

PAPERS = "results/papers"
OWN_PRODUCTS = "kalmanac.report.own.products"

Reference = list[str] | dict[str, Any]  # by which a job finds a product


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
    is_users: bool = False  # it stands under `papers` in an experiment file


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


@cache
def all_runs_of(experiment: str) -> Design:
    """What an experiment's bare name asks for: its runs, whatever their settings are."""
    return Design(experiment, None, {})


class ModelOf:
    """A need for an experiment's model and seed, and for none of its filter runs.

    The declared function gets two arguments for it: the model, then the seed. If the model's
    settings are swept, it is the model of the sweep's first values.

    Parameters
    ----------
    experiment : str
        The experiment's name.

    Examples
    --------
    >>> @ka.paper.study(ka.paper.ModelOf("twin"))
    ... def climate(model, seed):
    ...     truth = ka.simulate(model, interval=0.05, cycles=1000, seed=seed)
    ...     return {"variance": truth["state"].var("time")}
    """

    def __init__(self, experiment: str | Design) -> None:
        self.design = experiment if isinstance(experiment, Design) else all_runs_of(str(experiment))


class Printed:
    """A need for one table of the paper's CSV file, with our numbers beside the printed ones.

    The declared function gets a list with a dictionary for each row. Under `published`, `ours`
    (the median over the replicates), `low` and `high` (their central 95%) it holds numbers. The
    `verdict`, and the other columns that this table fills in your file, are text.

    Parameters
    ----------
    table : str
        The table's name, as in the column `table`.

    Examples
    --------
    >>> @ka.paper.claim("Table 1", "No error is above the printed one.", ka.paper.Printed("1"))
    ... def no_worse(rows):
    ...     return ka.paper.weigh([row["ours"] <= row["published"] for row in rows], "entries")
    """

    def __init__(self, table: str) -> None:
        self.table = str(table)


@dataclass(frozen=True)
class Own:
    """What ties a product to a paper of the user's."""

    paper: str
    recipe: dict[str, Any]  # from which `own/products.py` makes the product again, in its job
    sources: Sequence[str] = ()  # the files that it comes from
    code: Sequence[str] = ()  # a reference to the user's function


@dataclass(frozen=True, eq=False)
class Product(Declared):
    kind: str  # table, figure, claim or study
    name: str  # for a table or figure, its number in the paper
    text: str  # the caption, or the claim in our words
    make: Callable[..., Any]
    needs: Sequence["Design | ModelOf | Product"]  # or Printed, until it belongs to a paper
    source: Literal["paper", "ours"] = "paper"  # whose claim it is
    own: Own | None = None

    @property
    def function(self) -> Callable[..., Any]:
        """The function in the source; a family of products shares one through `partial`."""
        return self.make.func if isinstance(self.make, partial) else self.make

    @property
    def paper(self) -> str:
        return self.own.paper if self.own else self.function.__module__.split(".")[2]

    @property
    def stem(self) -> str:
        """Its name as part of a file's. A hash stands in for what no file's name should hold."""
        plain = re.sub(r"[^\w.+-]", "_", self.name, flags=re.ASCII)
        if plain == self.name.replace(" ", "_") and re.fullmatch(r"\w.{,59}", plain):
            return plain
        return f"{plain[:40].strip('_.+-')}_{digest(self.name)[:6]}".lstrip("_")

    @property
    def title(self) -> str:
        """'Table 4.1', or for one of ours without a number, 'Lorenz-63' or 'Rice mean'."""
        if self.own and re.match(r"(?i)(tab(le)?|fig(ure)?)\b", self.name):
            return self.name
        if self.own and re.match(r"[^\W\d]{4}", self.name) and not self.name.isupper():  # a word
            return f"{self.kind.capitalize()}: {self.name}"
        if self.own or self.name[:1].isdigit():
            return f"{self.kind.capitalize()} {self.name}"
        return re.sub(r"(?<=[a-z])(?=\d)", "-", self.name).replace("_", " ").capitalize()

    @property
    def reference(self) -> Reference:
        if self.own:
            return self.own.recipe
        return [self.function.__module__, self.function.__name__, self.name]

    @property
    def files(self) -> list[str]:
        folder = f"{PAPERS}/{self.paper}"
        return {
            "table": [
                f"{folder}/tables/table_{self.stem}.{end}" for end in ("csv", "md", "tex", "json")
            ],
            "figure": [f"{folder}/figures/figure_{self.stem}.{end}" for end in ("png", "pdf")],
            "study": [f"{folder}/studies/{self.stem}.nc"],
            "claim": [f"{folder}/claims.csv"],
        }[self.kind]


def paper_named(name: str) -> Paper:
    paper: Paper = import_module(f"kalmanac.papers.{name}").PAPER
    return paper


def declared_in(module: str) -> list[Product]:
    """The products that a module defines, singly or in lists."""
    values = (v for name, v in vars(import_module(module)).items() if not name.startswith("__"))
    flat = (item for value in values for item in (value if isinstance(value, list) else [value]))
    return [p for p in flat if isinstance(p, Product) and p.function.__module__ == module]


def find_product(reference: Reference) -> Product:
    if isinstance(reference, dict):  # by name, which keeps that code out of our papers' keys
        product: Product = import_module(OWN_PRODUCTS).rebuilt(reference)
        return product
    return next(product for product in declared_in(reference[0]) if product.reference == reference)


Need = Design | ModelOf | Product
