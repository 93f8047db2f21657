"""The decorators with which a paper declares its tables, figures, claims and studies."""

from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from types import FunctionType
from typing import Any, Literal

from kalmanac.core.declarations import note
from kalmanac.core.errors import InputError
from kalmanac.report.product import (
    Design,
    ModelOf,
    Need,
    Paper,
    Printed,
    Product,
    all_runs_of,
    declared_in,
    paper_named,
)

# With what the packages in papers/ need beside the decorators.
__all__ = [
    "Design",
    "ModelOf",
    "Need",
    "Paper",
    "Product",
    "claim",
    "declared_in",
    "figure",
    "paper_named",
    "study",
    "table",
]

Declaration = Callable[[Callable[..., Any]], Product]
Files = Sequence[str | PathLike[str]]


def figure(
    number: str, caption: str, *needs: str | Need | Printed, depends_on: Files | None = None
) -> Declaration:
    """Declare a figure of a paper: a function that returns a Matplotlib figure.

    It is drawn in the style of the other figures, saved as PNG and PDF, and shown on the paper's
    page.

    Parameters
    ----------
    number : str
        Its number in the paper, such as "2" or "3a".
    caption : str
        The text under it.
    *needs : str, ModelOf, Printed, study or table
        What the function takes, in order. An experiment's name gives it the experiment's `Runs`,
        a study gives its arrays by name, and a table its rows.
    depends_on : list of str, optional
        The files that the function reads while it runs. If it reads any without this list, the
        figure is drawn again in every run.

    Returns
    -------
    decorator
        It replaces the function by the declared figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> @ka.paper.figure("1", "The error grows with the noise.", "twin")
    ... def error_by_noise(runs):
    ...     drawn = Figure()
    ...     drawn.subplots().plot(*runs.curve("observations.variance", "rmse", filter="etkf"))
    ...     return drawn
    """
    return _declaration("figure", number, caption, needs, depends_on)


def claim(
    place: str,
    statement: str,
    *needs: str | Need | Printed,
    source: Literal["paper", "ours"] = "paper",
    depends_on: Files | None = None,
) -> Declaration:
    """Declare a statement of a paper's text: a function that tests it and returns a `Finding`.

    Its verdict and evidence go to claims.csv and to the paper's page.

    Parameters
    ----------
    place : str
        Where the paper says it, such as "section 4.2".
    statement : str
        What it says, in your words.
    *needs : str, ModelOf, Printed, study or table
        What the function takes, as for `figure`.
    source : {"paper", "ours"}, default "paper"
        "ours" marks a finding of your own, which stays out of the paper's tally.
    depends_on : list of str, optional
        The files that the function reads while it runs.

    Returns
    -------
    decorator
        It replaces the function by the declared claim.

    Examples
    --------
    >>> @ka.paper.claim("section 3", "The ETKF beats the EnKF.", "twin")
    ... def etkf_wins(runs):
    ...     etkf, enkf = (runs.one(filter=label).scores["rmse"] for label in ("etkf", "enkf"))
    ...     return ka.paper.ratio(etkf, enkf).below(1, "the ETKF's error over the EnKF's")
    """
    if source not in ("paper", "ours"):
        raise InputError(f"a claim's source should be 'paper' or 'ours', not {source!r}")
    return _declaration("claim", place, statement, needs, depends_on, source)


def study(*needs: str | Need | Printed, depends_on: Files | None = None) -> Declaration:
    """Declare a computation that is no filter run: a function that returns arrays by name.

    They are stored in a NetCDF file that bears the function's name. A figure, claim or table that
    lists the study among its needs gets them from there, so editing it repeats no computation.

    Parameters
    ----------
    *needs : str, ModelOf, Printed, study or table
        What the function takes, as for `figure`.
    depends_on : list of str, optional
        The files that the function reads while it runs.

    Returns
    -------
    decorator
        It replaces the function by the declared study.

    Examples
    --------
    >>> @ka.paper.study("twin")
    ... def largest_errors(runs):
    ...     run = runs.one(filter="etkf")
    ...     errors = run.series("estimate")["analysis_mean"] - run.series("truth")["state"][1:]
    ...     return {"largest": np.abs(errors).max(axis=0)}
    """
    return _declaration("study", "", "", needs, depends_on)


def table(
    number: str, caption: str, *needs: str | Need | Printed, depends_on: Files | None = None
) -> Declaration:
    """Declare a table that you compute: a function that returns a `PlainTable`.

    It is written as CSV, Markdown and LaTeX. Tables of printed numbers need no code, since they
    come from the paper's CSV file.

    Parameters
    ----------
    number : str
        Its number or name.
    caption : str
        The text above it.
    *needs : str, ModelOf, Printed, study or table
        What the function takes, as for `figure`.
    depends_on : list of str, optional
        The files that the function reads while it runs.

    Returns
    -------
    decorator
        It replaces the function by the declared table.

    Examples
    --------
    >>> @ka.paper.table("A", "The worst replicate of each run.", "twin")
    ... def worst(runs):
    ...     rows = [{"filter": r.setting("filter"), "rmse": r.scores["rmse"].max()} for r in runs]
    ...     return ka.paper.PlainTable("Largest errors", rows)
    """
    return _declaration("table", number, caption, needs, depends_on)


def _declaration(
    kind: str,
    name: Any,
    text: Any,
    needs: Sequence[Any],
    depends_on: Files | None,
    source: Literal["paper", "ours"] = "paper",
) -> Declaration:
    if not isinstance(name, str | int | float) or not isinstance(text, str):
        raise InputError(f"a {kind}'s first two arguments should be text")
    if kind != "study" and not str(name).strip():
        raise InputError(f"a {kind}'s first argument cannot be empty")
    wanted = tuple(map(_as_need, needs))

    def declare(make: Callable[..., Any]) -> Product:
        function = make.func if isinstance(make, partial) else make
        if not isinstance(function, FunctionType):
            raise InputError(f"@{kind} should stand above a function, not a {type(make).__name__}")
        if depends_on is not None:  # a function may serve several products
            files = [depends_on] if isinstance(depends_on, str | PathLike) else depends_on
            vars(make).setdefault("depends_on", []).extend(files)
        if kind == "study":
            product = Product(kind, function.__name__, function.__doc__ or "", make, wanted)
        else:
            product = Product(kind, str(name), text, make, wanted, source)
        note(product)
        return product

    return declare


def _as_need(given: Any) -> Any:
    if isinstance(given, str):
        return all_runs_of(given)
    if isinstance(given, Product) and given.kind not in ("study", "table"):
        raise InputError(f"a {given.kind} cannot be a need; let a study compute what is shared")
    if isinstance(given, FunctionType):
        raise InputError(f"{given.__name__} is not declared as a study: write @study(...) above it")
    if not isinstance(given, Design | ModelOf | Printed | Product):
        raise InputError(
            "a need should be an experiment's name, a ModelOf, a Printed, a study or a table, "
            f"not a {type(given).__name__}"
        )
    return given
