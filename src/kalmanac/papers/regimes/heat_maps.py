"""A picture of each table: published, ours, and their difference."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure

from kalmanac.core.records import Array
from kalmanac.paper import figure
from kalmanac.papers.regimes.measures import RECONSTRUCTION
from kalmanac.papers.regimes.tables import TABLES
from kalmanac.plots import style
from kalmanac.report.tables import Row
from kalmanac.report.verdicts import DIFFERS


def _heat_map(rows: list[Row]) -> Figure:
    mus, nus = (list(dict.fromkeys(float(row[key]) for row in rows)) for key in ("mu", "nu"))

    def grid(column: str) -> Array:
        return np.reshape([float(row[column] or "nan") for row in rows], (len(mus), len(nus)))

    published, ours = grid("published"), grid("ours")
    both = np.append(published, ours[np.isfinite(ours)])
    # The scale spans the table's own range, and is logarithmic where a few cells would swamp it.
    low, top = both.min(), both.max()
    wide = top > 110
    levels = SymLogNorm(1, linscale=0.3, vmin=low, vmax=top) if wide else Normalize(low, top)
    ticks = [t for t in (0, 1, 3, 10, 20, 50, 100, 300, 1000) if low <= t <= top] if wide else None
    difference = ours - published
    largest = np.abs(difference[np.isfinite(difference)]).max(initial=2)
    signed = (
        SymLogNorm(2, vmin=-largest, vmax=largest) if largest > 20 else CenteredNorm(0, largest)
    )

    drawn, axes = style.panels(1, 3, height=2.9, sharey=True)
    left, middle, right = axes.flat
    for panel, values, title in ((left, published, "published"), (middle, ours, "ours, median")):
        image = _draw(panel, values, mus, nus, title, cmap="cividis", norm=levels)
    bar: dict[str, Any] = {"aspect": 40, "ticks": ticks, "format": "%g", "label": r"$\Delta$ (%)"}
    drawn.colorbar(image, ax=[left, middle], location="bottom", **bar)
    image = _draw(right, difference, mus, nus, "ours minus published", cmap="PuOr_r", norm=signed)
    drawn.colorbar(image, ax=right, location="bottom", label="difference (points)", format="%g")
    differing = np.flatnonzero([row["verdict"] == DIFFERS for row in rows])
    if differing.size:
        look = {"marker": "X", "color": "white", "mec": "black", "ms": 5, "ls": ""}
        right.plot(*np.divmod(differing, len(nus))[::-1], **look, label="verdict: differs")
    left.set_ylabel(r"model noise $\mu$")
    first = rows[0]
    mark = " (ours is a reconstruction that reads the truth)" * (
        first.get("remark") == RECONSTRUCTION
    )
    drawn.supxlabel(
        rf"Table {first['table']}: {first['filter']}, $\psi$ = {first['psi']}{mark}", size=8.5
    )
    return style.finish(drawn, axes)


def _draw(
    panel: Any, values: Array, mus: list[float], nus: list[float], title: str, **look: Any
) -> Any:
    for axis, ticks in ((panel.xaxis, nus), (panel.yaxis, mus)):
        decades = 0 < min(ticks) < 1e-3
        labels = [f"$10^{{{np.log10(t):.0f}}}$" if decades else f"{t:g}" for t in ticks]
        axis.set_ticks(range(0, len(ticks), 2), labels[::2], size=7)
    panel.set(title=title, xlabel=r"extra noise $\nu$")
    return panel.imshow(values, aspect="auto", **look)


HEAT_MAPS = [
    figure(f"table_{table.name}", f"As a heat map. {table.text}", table)(_heat_map)
    for table in TABLES
]
