"""One style for every figure.

Colours are Okabe and Ito's, which colour-blind readers can tell apart; series also differ in
line style or marker, so that they survive a grey print.
"""

import io
import string
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure

from kalmanac.core.files import write_whole

Draw = TypeVar("Draw", bound=Callable[..., Figure])

BLACK, GREY = "#000000", "#8c8c8c"
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"
ORANGE, SKY, PURPLE = "#e69f00", "#56b4e9", "#cc79a7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)), (0, (1, 3)))
MARKERS = "os^Dv<>"
WIDTH = 7.2  # inches: two columns of a journal
_DPI = 170

TRUTH: dict[str, Any] = {"color": BLACK, "linestyle": "-", "linewidth": 1.0}
CIRCLES: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3, "fillstyle": "none"}
GUIDE: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 0.9, "zorder": 0}

_SETTINGS = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.xmargin": 0.01,
    "lines.linewidth": 1.2,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


def styled() -> Any:
    """A context in which figures are drawn in our style, whatever the user's own."""
    return matplotlib.style.context(["default", _SETTINGS])


def applied(draw: Draw) -> Draw:
    """Have a function draw in our style."""

    @wraps(draw)
    def in_style(*arguments: Any, **keywords: Any) -> Any:
        with styled(), np.errstate(all="ignore"):
            return draw(*arguments, **keywords)

    return cast(Draw, in_style)


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of the series with this number."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not typeset as mathematics or hide from a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def panels(rows: int, columns: int = 1, height: float = 1.9, **sharing: Any) -> tuple[Figure, Any]:
    """A figure and its axes (row, column); `height` is each row's, in inches."""
    figure = Figure(figsize=(WIDTH, rows * height + 0.6), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def finish(figure: Figure, axes: Any, legend_columns: int = 4) -> Figure:
    """Letter the panels, and gather their labelled series in one legend above them."""
    flat = list(axes.flat)
    handles: dict[str, Any] = {}
    for letter, panel in zip(string.ascii_lowercase, flat, strict=False):
        if len(flat) > 1:
            panel.set_title(f"({letter}) {panel.get_title('left')}".strip())
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    if handles and legend_columns:
        figure.legend(handles.values(), handles, loc="outside upper center", ncols=legend_columns)
    return figure


def notice(text: str) -> Figure:
    """What stands in a figure's place when its runs are not in the configuration."""
    figure = Figure(figsize=(WIDTH, 1.2))
    figure.text(0.5, 0.5, text, ha="center", va="center", wrap=True, parse_math=False)
    return figure


def save(figure: Figure, files: Sequence[str]) -> None:
    # Laid out once, here: with an engine still set, every file would lay out and draw twice.
    figure.set_dpi(_DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for file in map(Path, files):
        content, kind = io.BytesIO(), file.suffix[1:]
        # Without a date, the same figure is the same file.
        metadata = {"CreationDate": None} if kind == "pdf" else {}
        figure.savefig(content, format=kind, dpi=_DPI, metadata=metadata)
        write_whole(file, content.getvalue())
