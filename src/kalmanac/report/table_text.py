"""A table in the paper's own layout, as Markdown and as LaTeX."""

import json
import math
import re
from collections.abc import Callable, Iterator
from itertools import chain, count
from string import ascii_lowercase
from typing import NamedTuple

from kalmanac.report.escaping import latex, markdown
from kalmanac.report.tables import Entry, PlainTable, Table
from kalmanac.report.verdicts import NOT_COMPARABLE, printed_unit


class Grid(NamedTuple):
    """One reading of a table (published, ours, ...) as rows of text."""

    title: str
    header: list[str]
    rows: list[list[str]]


def _header(table: Table) -> list[str]:
    columns = dict.fromkeys(_column(table, entry) for entry in table.entries)
    return [*table.layout.rows.values(), *columns]


def grids(table: Table | PlainTable) -> list[Grid]:
    if isinstance(table, PlainTable):
        rows = [[_plain(value) for value in row.values()] for row in table.rows]
        return [Grid(table.title, [key.replace("_", " ") for key in table.rows[0]], rows)]
    marks = _marks(table)
    ours = "Ours, paper's conventions" if table.has_standard else "Ours"
    readings: dict[str, Callable[[Entry], str]] = {
        "Published": lambda e: e.row["published"] + marks.get(e.remark, ""),
        f"{ours}: median": lambda e: _like(e, e.ours.median) + _count(e.diverged),
        f"{ours}: central 95%": _range,
        "Ours, standard: median": lambda e: _like(e, e.standard) + _count(e.standard_diverged),
        "Verdict": lambda e: e.verdict,
    }
    if not table.has_standard:
        del readings["Ours, standard: median"]
    own = [
        Grid(title, _header(table), list(_rows(table, show))) for title, show in readings.items()
    ]
    return own + (grids(table.appendix) if table.appendix else [])


def notes(table: Table | PlainTable) -> list[str]:
    remarks = list(table.notes)
    if isinstance(table, PlainTable):
        return remarks
    marks = _marks(table)
    for remark in dict.fromkeys(entry.remark for entry in table.entries if entry.remark):
        remarks.append(f"{marks[remark]} {remark}" if remark in marks else remark)
    if any(entry.verdict != NOT_COMPARABLE for entry in table.entries):
        fitted = sum(entry.fitted for entry in table.entries)
        discriminating = sum(entry.discriminating for entry in table.entries)
        remarks.append(
            f"Entries: {len(table.entries)}. Fitted (a convention was chosen to meet them): "
            f"{fitted}. Discriminating (only their own filter meets them): {discriminating}."
        )
    if edits := sorted({key for entry in table.entries for key in entry.edits}):
        remarks.append(f"The configuration departs from the paper in: {', '.join(edits)}.")
    diverged = sum(entry.diverged + entry.standard_diverged for entry in table.entries)
    if diverged:
        remarks.append("[n] counts the runs that diverged; they rank as the worst of their cell.")
    return remarks


def as_markdown(title: str, caption: str, table: Table | PlainTable) -> str:
    lines = [f"# {markdown(title)}", "", markdown(caption)]
    for grid in grids(table):
        lines += [
            "",
            f"## {markdown(grid.title)}",
            "",
            _markdown_row(grid.header),
            "|" + "---:|" * len(grid.header),
        ]
        lines += map(_markdown_row, grid.rows)
    for note in notes(table):
        lines += ["", markdown(note)]
    return "\n".join(lines) + "\n"


def as_latex(title: str, caption: str, table: Table | PlainTable) -> str:
    """Blocks to `\\input`, which may break across pages and shrink to the line's width."""
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        rf"{{\raggedright\textbf{{{latex(title)}.}} {latex(caption)}\par}}",
    ]
    for grid in grids(table):
        lines += [
            rf"\medskip\noindent\emph{{{latex(grid.title)}}}\par\nopagebreak\smallskip\noindent",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'r' * len(grid.header)}}}",
            rf"\toprule {_latex_row(grid.header)} \midrule",
            *map(_latex_row, grid.rows),
            r"\bottomrule\end{tabular}}\par",
        ]
    lines += (rf"\medskip{{\raggedright\small {latex(note)}\par}}" for note in notes(table))
    return "\n".join(lines) + "\n"


def as_json(table: Table | PlainTable) -> str:
    """`labels` counts the columns that name a row; it is 0 where nothing was published.

    The first grids, as many as `readings`, show the same entries in different ways.
    """
    labels = len(table.layout.rows) if isinstance(table, Table) else 0
    return json.dumps(
        {
            "labels": labels,
            "readings": 4 + table.has_standard if isinstance(table, Table) else 0,
            "grids": [grid._asdict() for grid in grids(table)],
            "notes": notes(table),
        }
    )


def _marks(table: Table) -> dict[str, str]:
    """By remark, the sign that leads to it. One that applies to every entry needs none."""
    remarks = dict.fromkeys(entry.remark for entry in table.entries)
    marked = [remark for remark in remarks if remark and len(remarks) > 1]
    letters = chain(ascii_lowercase, count(len(ascii_lowercase) + 1)) if marked[1:] else [""]
    return {remark: f"†{letter}" for remark, letter in zip(marked, letters, strict=False)}


def _column(table: Table, entry: Entry) -> str:
    names = table.layout.columns.items()
    return ", ".join(
        f"{heading} = {entry.row[key]}" if heading else entry.row[key].replace("_", " ")
        for key, heading in names
    )


def _rows(table: Table, show: Callable[[Entry], str]) -> Iterator[list[str]]:
    cells: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for entry in table.entries:
        row = cells.setdefault(tuple(entry.row[key] for key in table.layout.rows), {})
        row.setdefault(_column(table, entry), []).append(show(entry))
    columns = _header(table)[len(table.layout.rows) :]
    for labels, row in cells.items():
        shared = (row.get(column, [""]) for column in columns)
        yield [*labels, *(" ".join([first, *(f"({x})" for x in rest)]) for first, *rest in shared)]


def _like(entry: Entry, value: float) -> str:
    """A number in the form and to the precision of the published one."""
    published = entry.published
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "inf"
    if "e" in published or abs(value) >= 1e5:
        digits = len(published.partition("e")[0].partition(".")[2]) or 1
        return _short_exponent(f"{value:.{digits}e}")
    return f"{value:.{round(-math.log10(printed_unit(published)))}f}"


def _plain(value: str | float) -> str:
    if isinstance(value, str | int):
        return str(value)
    return "n/a" if math.isnan(value) else _short_exponent(f"{value:z.3g}")


def _short_exponent(number: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", number)


def _range(entry: Entry) -> str:
    low, high = _like(entry, entry.ours.low), _like(entry, entry.ours.high)
    return low if low == high else f"{low} to {high}"


def _count(diverged: int) -> str:
    return f" [{diverged}]" if diverged else ""


def _markdown_row(cells: list[str]) -> str:
    return f"| {' | '.join(map(markdown, cells))} |"


def _latex_row(cells: list[str]) -> str:
    return " & ".join(map(latex, cells)) + r" \\"
