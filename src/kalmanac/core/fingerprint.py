"""Hashes of Kalmanac's own code, which cover what a definition can reach and nothing else.

The unit is a top-level function, class or variable. One reaches those that it names, in its own
module or through imports. Layout, comments, docstrings, type hints and the text of messages do
not count (see `keys/wording.py`). A user's code is hashed by `keys/evidence.py`.
"""

import hashlib
import json
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

from kalmanac.core.keys.definitions import EFFECTS, Module
from kalmanac.core.keys.modules import module_named

# These refuse, time, show, find or hash things. They never take part in a computation.
DECIDE_NO_NUMBER = tuple(
    f"kalmanac.core.{name}."
    for name in (
        *("errors", "limits", "stopwatch", "progress", "docstrings"),
        *("plugins", "fingerprint", "keys"),
    )
)


def digest(content: Any) -> str:
    """A short hash of anything that JSON can hold; the order of keys does not matter."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@cache
def fingerprint(*names: str) -> str:
    """A hash of the named definitions or whole modules, and of all the code that they reach."""
    return digest(sorted(_hash_of(*each) for each in reached_from(*names)))


def fingerprints_by_module(*names: str) -> dict[str, str]:
    """The same in parts, which tell in which modules the code has changed."""
    hashes: dict[str, list[str]] = {}
    for module, name in reached_from(*names):
        hashes.setdefault(module.name, []).append(_hash_of(module, name))
    return {module: digest(sorted(each))[:8] for module, each in hashes.items()}


def names_behind(function: Any) -> list[str]:
    """Its own, and its module's variables unless a decorator has taken the function's place.

    They may bind its arguments, as where a list of figures shares one function.
    """
    module = module_named(function.__module__)
    is_decorated = getattr(sys.modules[function.__module__], function.__name__) is not function
    variables = module.variables if module and not is_decorated else []
    return [name_of(function), *(f"{function.__module__}.{name}" for name in variables)]


def reached_from(*names: str) -> set[tuple[Module, str]]:
    reached: set[tuple[Module, str]] = set()
    waiting = [each for name in names for each in _meant_by(name)]
    while waiting:
        if (each := waiting.pop()) not in reached:
            reached.add(each)
            module, name = each
            waiting.append((module, EFFECTS))
            for used in module.definitions[name].uses:
                waiting.extend(_meant_by(used))
    return reached


def name_of(definition: Any) -> str:
    """The dotted name of the top-level definition that holds a function or a class."""
    return f"{definition.__module__}.{definition.__qualname__.partition('.')[0]}"


@cache
def _hash_of(module: Module, name: str) -> str:
    return digest([module.name, name, *module.definitions[name]])


@cache
def _meant_by(dotted: str) -> tuple[tuple[Module, str], ...]:
    """The definitions that a dotted name leads to; none if it belongs to another library."""
    package, *parts = dotted.split(".")
    module = module_named(package) if package == "kalmanac" else None
    if module is None or f"{dotted}.".startswith(DECIDE_NO_NUMBER):
        return ()
    for index, part in enumerate(parts):
        if part in module.definitions:
            return ((module, part),)
        if inner := module_named(f"{module.name}.{part}"):
            module = inner
        elif part in module.imports:
            return _meant_by(".".join([module.imports[part], *parts[index + 1 :]]))
        else:
            break
    return tuple(_everything_in(module))


def _everything_in(module: Module) -> Iterator[tuple[Module, str]]:
    for name in module.definitions:
        yield module, name
    if not any(name != EFFECTS for name in module.definitions):  # it only passes on its imports
        for imported in module.imports.values():
            yield from _meant_by(imported)
