"""How many of the arguments (state, time, inputs) a user's function takes."""

import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any

from kalmanac.compiler.callbacks import place_of
from kalmanac.core.errors import InputError

WITH_TIME, WITH_INPUTS = 2, 3


def count_arguments(function: Callable[..., Any], usual: int, has_inputs: bool) -> int:
    """All that it requires, and the `usual` number if it can take that many.

    Beyond those, an argument with a default is the function's own business, as in
    `h(state, scale=2)`, unless it is named `time` or `inputs`.
    """
    listed, takes_any = _positional(function)
    names = [parameter.name for parameter in listed]
    required = sum(parameter.default is Parameter.empty for parameter in listed)
    count = max(required, usual if takes_any else min(usual, len(listed)), 1)
    if names[1:2] == ["time"]:
        count = max(count, WITH_TIME)
    if names[2:3] == ["inputs"] and has_inputs:
        count = WITH_INPUTS
    if names[1:2] == ["inputs"] and required > 1:
        raise InputError(
            f"{place_of(function)} would get the time for its 'inputs'; "
            "its arguments should be (state, time, inputs)"
        )
    if count == WITH_INPUTS and not has_inputs:
        raise InputError(
            f"{place_of(function)} takes inputs as '{names[2]}', but none are given; "
            "give the observations 'inputs'"
        )
    return min(count, WITH_INPUTS)  # if it requires more, Python's own error says so


def _positional(function: Callable[..., Any]) -> tuple[list[Parameter], bool]:
    """A decorator's wrapper speaks for itself, unless it only passes on what it is given."""
    found: tuple[list[Parameter], bool] = [], True
    for follow_wrapped in (False, True):
        try:
            given = inspect.signature(function, follow_wrapped=follow_wrapped).parameters.values()
        except (TypeError, ValueError):  # written in C
            continue
        found = (
            [each for each in given if each.kind < Parameter.VAR_POSITIONAL],
            any(each.kind == Parameter.VAR_POSITIONAL for each in given),
        )
        if not found[1]:
            break
    return found
