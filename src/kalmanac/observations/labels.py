"""The names and units of channels, and the components that they name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.labels import names_in
from kalmanac.core.naming import Labels, Naming
from kalmanac.core.records import Record


def channel_labels(naming: Naming, observed: Record, components: Labels) -> Labels:
    """Unless it is given others, a channel that is a component has that component's units."""
    labels, units = {}, components.get("component_units", [])
    if units and naming.units is None and "observed_component" in observed:
        places = np.atleast_2d(observed["observed_component"].data)
        # A place beyond the state is refused when the network is checked.
        met = [{units[int(at)] for at in set(path) if 0 <= at < len(units)} for path in places.T]
        own = [each.pop() if len(each) == 1 else "" for each in met]
        labels = {"channel_units": own} if any(own) else {}
    if naming.names is None and naming.units is None:
        return labels
    return labels | naming.labels("channel", observed["channel"].data.size)


def component_positions(given: Any, labels: Labels) -> Any:
    """The setting `components`, with each name replaced by its position."""
    if getattr(given, "ndim", 0) > 1:  # a table of positions, with a row for each time
        return given.transpose("time", ...) if "time" in getattr(given, "dims", ()) else given
    listed = [given] if isinstance(given, str) else given
    listed = listed.tolist() if hasattr(listed, "tolist") else listed
    if not isinstance(listed, list | tuple):
        return given
    names = names_in(labels, "component") or ()
    with under("components"):
        return [_position(each, names) if isinstance(each, str) else each for each in listed]


def angle_positions(given: Any, naming: Naming) -> Any:
    """The setting `angles` as a list, in which the channels' `names` have become positions."""
    if given is None:
        return None
    listed = given.tolist() if hasattr(given, "tolist") else given
    listed = listed if isinstance(listed, list | tuple | range) else [listed]
    names = list(naming.names or ())
    return [names.index(x) if isinstance(x, str) and x in names else x for x in listed]


def _position(name: str, names: Sequence[str]) -> int:
    if name in names:
        return names.index(name)
    if name.isdecimal():
        return int(name)
    if not names:
        raise InputError(f"'{name}' is no position, and no model with `names` is given")
    raise InputError(f"no component is named '{name}'; {suggestion(name, names)}")
