"""What an axis says of a component or a channel."""

import textwrap
from collections.abc import Iterable

import xarray as xr

from kalmanac.core.errors import InputError, suggestion
from kalmanac.plots import style

_LINE = 24  # characters that fit beside a panel


def _texts(dataset: xr.Dataset, *coordinates: str) -> list[str]:
    """The values of the first of these coordinates that holds text."""
    for name in coordinates:
        if name in dataset.variables and dataset[name].dtype.kind in "UO":
            return list(map(str, dataset[name].to_numpy().ravel()))
    return []


def caption(dataset: xr.Dataset, dimension: str, position: int) -> str:
    """As in 'level (m)', or without names, 'component 0'."""
    names = _texts(dataset, dimension, f"{dimension}_name")
    units = _texts(dataset, f"{dimension}_units")
    name = names[position] if names else f"{dimension} {position}"
    return _with_units(name, units[position] if units else "")


def has_mixed_units(dataset: xr.Dataset, dimension: str) -> bool:
    return len(set(_texts(dataset, f"{dimension}_units"))) > 1


def caption_of_all(dataset: xr.Dataset, dimension: str, quantity: str) -> str:
    """Of a mean over components or channels. Mixed units are taken in standard deviations."""
    if has_mixed_units(dataset, dimension):
        return f"{quantity}\n(std. deviations)"
    return _with_units(quantity, next(iter(_texts(dataset, f"{dimension}_units")), ""))


def _with_units(name: str, units: str) -> str:
    text = f"{name} ({units})" if units not in ("", "1") else name
    return style.literal(textwrap.fill(text, _LINE, max_lines=3, placeholder=" ..."))


def component_positions(dataset: xr.Dataset, components: Iterable[int | str]) -> list[int]:
    names, listed = _texts(dataset, "component", "component_name"), list(components)
    for each in listed:
        if isinstance(each, str) and each not in names:
            hint = suggestion(each, names)
            raise InputError(f"no component is named '{each}'; {hint}", "components")
    return [names.index(each) if isinstance(each, str) else each for each in listed]
