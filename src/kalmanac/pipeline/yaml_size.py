"""Measure a YAML text before building it: a few lines of aliases can describe gigabytes."""

from collections.abc import Iterable
from typing import Any

from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent, ScalarEvent

from kalmanac.core.errors import InputError
from kalmanac.core.limits import check_limit, limit


def check_size(events: Iterable[Any], shown: str) -> None:
    most_values, most_levels = limit("YAML_VALUES"), limit("YAML_DEPTH")
    anchors: dict[str, tuple[int, int] | None] = {}  # values and levels; None while still open
    opened: list[list[Any]] = []  # anchor, values before it, deepest level within it
    values = 0
    for event in events:
        level = len(opened)
        if isinstance(event, CollectionStartEvent):
            opened.append([event.anchor, values, level])
            anchors[event.anchor], values = None, values + 1
        elif isinstance(event, CollectionEndEvent):
            anchor, before, level = opened.pop()
            anchors[anchor] = values - before, level - len(opened)
        elif isinstance(event, ScalarEvent):
            anchors[event.anchor], values = (1, 0), values + 1
        elif isinstance(event, AliasEvent):
            size = anchors.get(event.anchor, (1, 0))
            if size is None:
                raise InputError(
                    f"{shown}, line {event.start_mark.line + 1}: *{event.anchor} lies inside itself"
                )
            values, level = values + size[0], level + size[1]
        if opened:
            opened[-1][2] = max(opened[-1][2], level)
        if values > most_values or level > most_levels:
            place = f"{shown}, line {event.start_mark.line + 1}: "
            check_limit("YAML_VALUES", values, place)
            check_limit("YAML_DEPTH", level, place)
