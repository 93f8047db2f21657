"""What a user's file declares with decorators, such as a paper's figures.

A declaration is noted in the module whose top level made it. So none is lost because its name is
used again, as in a loop, and it does not matter who imported the file first.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from types import FrameType, ModuleType
from typing import Any

from kalmanac.core.keys.libraries import is_library

# In a reference, 'paper.py:@' is the list of all declarations, and 'paper.py:@2' one's function.
MARK = "@"
_NOTED = "__declarations__"


class Declared:
    make: Callable[..., Any]
    needs: Sequence[Any]  # among them other declarations


def note(declared: Declared) -> None:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    if frame:
        frame.f_globals.setdefault(_NOTED, []).append(declared)


def declarations_of(module: ModuleType) -> list[Declared]:
    """Its own, those that it imports from the user's other files, and all that these need."""
    found = list(dict.fromkeys(_gathered(module, {module})))
    for declared in found:
        needed = (need for need in declared.needs if isinstance(need, Declared))
        found.extend(need for need in needed if need not in found)
    return found


def _gathered(module: ModuleType, seen: set[ModuleType]) -> Iterator[Declared]:
    yield from vars(module).get(_NOTED, ())
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType) and value not in seen and not is_library(value):
            seen.add(value)
            yield from _gathered(value, seen)
        for each in value if type(value) in (list, tuple) else [value]:
            if isinstance(each, Declared):
                yield each
