"""A page for each public function and class, from its docstring as `help()` shows it."""

import inspect
from typing import Any

from pages import Pages

from kalmanac.commands.public_names import base_classes, public_names

_TITLES = {
    "kalmanac": "Functions",
    "kalmanac.models": "Models",
    "kalmanac.filters": "Filters",
    "kalmanac.plots": "Plots",
    "kalmanac.linear": "Linear theory",
    "kalmanac.paper": "Papers",
}
_OPENING = (
    "These pages show what ``help()`` does. Their examples assume ``import kalmanac as ka`` and "
    "``import numpy as np``."
)


def reference_pages() -> Pages:
    groups: dict[str, dict[str, Any]] = {title: {} for title in _TITLES.values()}
    for name, value in public_names().items():
        module = name.rpartition(".")[0]
        groups.setdefault(_TITLES.get(module, module), {})[name] = value
    groups["Base classes"] = base_classes()
    pages, listed = {}, []
    for title, named in ((title, named) for title, named in groups.items() if named):
        names = sorted(named, key=lambda name: _short(name).lower())
        rows = [f"   * - :doc:`{name}`\n     - {_summary(named[name])}" for name in names]
        listed.append(title.lower().replace(" ", "-"))
        table = "\n".join([".. list-table::\n   :widths: auto\n", *rows])
        pages[f"reference/{listed[-1]}.rst"] = _page(title, table, _toctree(":hidden:", names))
        pages |= {f"reference/{name}.rst": _entry(name, named[name]) for name in names}
    overview = _page("Reference", _OPENING, _toctree(":maxdepth: 1", listed))
    return pages | {"reference/index.rst": overview}


def _entry(name: str, value: Any) -> str:
    module, _, short = name.rpartition(".")
    if not isinstance(value, type):
        return _page(short, f".. currentmodule:: {module}", f".. autofunction:: {short}")
    # Only what the class itself describes, since pydantic adds dozens of methods.
    members = [
        member
        for member, each in vars(value).items()
        if not member.startswith("_")
        and (inspect.isfunction(each) or isinstance(each, property))
        and each.__doc__
    ]
    options = f"\n   :members: {', '.join(members)}" if members else ""
    return _page(short, f".. currentmodule:: {module}", f".. autoclass:: {short}{options}")


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _summary(value: Any) -> str:
    return " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())


def _toctree(option: str, entries: list[str]) -> str:
    return "\n   ".join([".. toctree::", option, "", *entries])


def _page(title: str, *parts: str) -> str:
    return "\n\n".join([f"{title}\n{'=' * len(title)}", *parts]) + "\n"
