"""Hash a user's class or function by walking all that it can reach in memory.

The walk follows bytecode rather than source, and values rather than the files that they were read
from. So it sees helpers, closures, defaults and globals as they are now, however they came to be.
What the code may fetch later, from a file or the clock, cannot be seen: that raises a doubt.
"""

import hashlib
import random
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, get_args

import numpy as np

from kalmanac.core.fingerprint import fingerprint, name_of
from kalmanac.core.keys import libraries
from kalmanac.core.keys.bytecode import MISSING, builtins_of, closure_of, summarise
from kalmanac.core.keys.contents import PLAIN, contents_of, is_numbas, parts_of
from kalmanac.core.mirror import without_mirror
from kalmanac.core.text_files import shown_path

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_DRAWING_MODULES = ("numpy.random", "random")
_IMMUTABLE_TYPE = 1 << 8  # the flag of a class that is written in C


class Evidence(NamedTuple):
    """Doubts and draws are messages that begin with a file and a line."""

    key: str
    doubts: tuple[str, ...] = ()  # what it may depend on beyond the key
    draws: tuple[str, ...] = ()  # where it uses a random generator that it was not handed
    unseen: tuple[Any, ...] = ()  # the objects whose contents the key does not cover


def examine(subject: Any, owner: Any = None) -> Evidence:
    """For a method, draws are also sought in those attributes of its `owner` that it names."""
    walk = _Walk(subject)
    with walk.to_any_depth():
        walk.value(subject)
    evidence = Evidence(walk.hash.hexdigest()[:16], tuple(walk.doubts), (), tuple(walk.unseen))
    if owner is not None:
        with walk.to_any_depth():
            walk.attributes_of(owner)
    return evidence._replace(draws=tuple(walk.draws))


class _Walk:
    def __init__(self, subject: Any) -> None:
        self.hash = hashlib.sha256()
        self.doubts: dict[str, None] = {}
        self.draws: dict[str, None] = {}
        self.unseen: list[Any] = []
        self.attributes: dict[str, None] = {}
        # By id. The values are kept too, or the id of a temporary one could come again.
        self.seen: dict[int, tuple[int, Any]] = {}
        self.place: tuple[CodeType, int] | None = None
        self.what = _attribute(subject, "__qualname__") or type(subject).__qualname__
        # An installed package that brings a model of its own is walked like any user's code.
        origins = (
            subject.__mro__ if isinstance(subject, type) else (subject, *type(subject).__mro__)
        )
        packages = {libraries.package_of(str(_attribute(x, "__module__"))) for x in origins}
        self.opened = {package for package in packages if not libraries.is_known(package)}

    def add(self, *words: Any) -> None:
        self.hash.update(without_mirror(repr(words)).encode(errors="backslashreplace"))

    def where(self) -> str:
        if self.place is None:
            return self.what
        code, line = self.place
        return f"{shown_path(Path(code.co_filename))}, line {line}: {code.co_name}"

    def doubt(self, cause: str) -> None:
        self.doubts[f"{self.where()} {cause}"] = None

    @contextmanager
    def at(self, code: CodeType, line: int) -> Iterator[None]:
        outer, self.place = self.place, (code, line)
        yield
        self.place = outer

    @contextmanager
    def to_any_depth(self) -> Iterator[None]:
        try:
            yield
        except RecursionError:
            self.doubt("holds values that are nested too deeply to follow")
            self.unseen.append(object())

    def values(self, values: Any) -> None:
        self.add(len(values))
        for value in values:
            self.value(value)

    def value(self, value: Any, is_named: bool = False) -> None:
        """`is_named` if the code names this very value, and not only something that holds it."""
        if type(value) in PLAIN:
            self.add(value)
            return
        if is_named and any(
            isinstance(x, _GENERATORS) for x in (value, _attribute(value, "__self__"))
        ):
            self.draws[self.where()] = None
        if type(value) is not tuple:  # which Python shares or not, as it likes
            if id(value) in self.seen:
                self.add("again", self.seen[id(value)][0])
                return
            self.seen[id(value)] = len(self.seen), value

        if isinstance(value, ModuleType):
            self.module(value)
        elif name := self.library_name(value):
            self.library(name)
        elif isinstance(value, FunctionType):
            self.function(value)
        elif isinstance(value, type):
            self.kind(value)
        else:
            self.instance(value)

    def is_closed(self, module: ModuleType | None) -> bool:
        """Whether a module is a library's, and so known by name rather than walked."""
        if module is None or libraries.package_of(module.__name__) in self.opened:
            return False
        return libraries.is_library(module)

    def library_name(self, value: Any) -> str | None:
        """The dotted name under which a library holds this function or class."""
        if not callable(value):
            return None
        home, name = _attribute(value, "__module__"), _attribute(value, "__qualname__")
        if not (isinstance(home, str) and isinstance(name, str)):
            return None
        found: Any = sys.modules.get(home)
        if not self.is_closed(found):
            return None
        for part in name.split("."):
            found = getattr(found, part, None)
        is_in_c = isinstance(value, type) and value.__flags__ & _IMMUTABLE_TYPE
        return f"{home}.{name}" if found is value or is_in_c else None

    def library(self, name: str) -> None:
        package = libraries.package_of(name)
        self.add(
            fingerprint(name) if package == "kalmanac" else name, libraries.version_of(package)
        )
        if not libraries.is_self_contained(name):
            self.doubt(f"uses {name.removeprefix('builtins.')}")

    def module(self, module: ModuleType) -> None:
        """A module that is used as a whole, as by getattr."""
        if self.is_closed(module):
            self.library(module.__name__)
            if module.__name__ in _DRAWING_MODULES:
                self.draws[self.where()] = None
            return
        for name, value in sorted(vars(module).items()):
            is_import = self.is_closed(value) if isinstance(value, ModuleType) else False
            if not name.startswith("__") and not is_import:
                self.values([name, self.library_name(value) or value])

    def function(self, function: FunctionType) -> None:
        code, closure = function.__code__, closure_of(function)
        home = function.__globals__.get("__name__", "")
        module = sys.modules.get(home)
        if module and vars(module) is function.__globals__ and self.is_closed(module):
            # A library's inner function, such as a decorator's wrapper around the user's.
            self.library(name_of(function) if home == function.__module__ else home)
            self.values([code.co_qualname, function.__defaults__, *closure.values()])
            return

        summary = summarise(code)
        self.add(summary.key)
        self.attributes.update(dict.fromkeys(summary.attributes))
        with self.at(code, code.co_firstlineno):
            for default in (
                *(function.__defaults__ or ()),
                *(function.__kwdefaults__ or {}).values(),
            ):
                self.value(default, is_named=True)
            self.values([list(function.__kwdefaults__ or ()), vars(function)])
        variables = [
            *closure.items(),
            *((i.variable, i.result_in(function)) for i in summary.imports),
        ]
        scope = builtins_of(function) | function.__globals__
        for (first, *attributes), is_global, line in summary.uses:
            meanings = [value for name, value in variables if name == first]
            with self.at(code, line):
                for value in meanings + [scope.get(first, MISSING)] * is_global:
                    self.follow(value, attributes)
        for name, line in summary.attributes.items():
            with self.at(code, line):
                if name in libraries.OUTSIDE_METHODS:
                    self.doubt(f"uses .{name}")
                elif name == "rvs":
                    self.doubt("draws random numbers by .rvs")
        for name, line in summary.globals_set.items():
            with self.at(code, line):
                self.doubt(f"changes the global {name}")

    def follow(self, value: Any, attributes: list[str]) -> None:
        """Of a module, only the attribute that the code takes counts."""
        while attributes and isinstance(value, ModuleType):
            module, name, attributes = value, attributes[0], attributes[1:]
            value = getattr(module, name, MISSING)
            if self.is_closed(module) and not isinstance(value, ModuleType):
                dotted = f"{module.__name__}.{name}"
                if not all(map(libraries.is_self_contained, (module.__name__, dotted))):
                    self.library(dotted)
                    return
        self.value(value, is_named=True)

    def kind(self, kind: type) -> None:
        if origin := getattr(kind, "__pydantic_generic_metadata__", {}).get("origin"):
            self.value(origin)
            return
        self.values([kind.__name__, *kind.__bases__])
        for name, value in vars(kind).items():
            is_method = isinstance(value, FunctionType | classmethod | staticmethod)
            if is_method or not name.startswith(("__", "_abc_")):
                self.values([name, value])
        for name, field in getattr(kind, "__pydantic_fields__", {}).items():
            self.values([name, field.default if not field.is_required() else None])
            self.values([field.default_factory, *self.classes_in(field.annotation)])
            self.add(re.sub(r" at 0x\w+|kalmanac_plugin_\w+", "", str(field.annotation)))
        for name, private in getattr(kind, "__private_attributes__", {}).items():
            self.values([name, private.default, private.default_factory])

    def classes_in(self, annotation: Any) -> Iterator[type]:
        if isinstance(annotation, type) and not self.library_name(annotation):
            yield annotation
        for argument in get_args(annotation):
            yield from self.classes_in(argument)

    def instance(self, value: Any) -> None:
        kind = type(value)
        library = self.library_name(kind)
        if library is None:
            self.values([kind, getattr(value, "__dict__", None)])
        if library == "os._Environ":
            self.doubt("uses os.environ")
        elif value is np.random.normal.__self__ or value is random.random.__self__:  # type: ignore[attr-defined]
            self.add("the global generator")  # its state is never the same
        elif isinstance(value, set | frozenset):
            members = [examine(member) for member in value]
            self.add("set", sorted(member.key for member in members))
            self.doubts.update((doubt, None) for member in members for doubt in member.doubts)
        else:
            self.add(library)
            if is_numbas(value):  # its code is frozen into ours, even if a library brought it
                home = libraries.package_of(str(_attribute(value, "__module__")))
                self.opened |= set() if libraries.is_known(home) else {home}
            try:
                parts = contents_of(value) or parts_of(value, library)
            except RecursionError:
                raise
            except Exception:  # any class may refuse in its own way
                parts = None
            if parts is None:
                self.unseen.append(value)
                self.doubt(f"holds a {library or kind.__name__}, whose contents cannot be seen")
            else:
                self.values(parts)

    def attributes_of(self, owner: Any) -> None:
        held = vars(owner) | (getattr(owner, "__pydantic_private__", None) or {})
        for kind in type(owner).__mro__:
            if not self.library_name(kind):
                held = dict(vars(kind)) | held
        while names := [name for name in self.attributes if name in held]:
            for name in names:
                self.value(held.pop(name), is_named=True)


def _attribute(value: Any, name: str) -> Any:
    """A dictionary that offers its keys as attributes may raise a KeyError."""
    try:
        return getattr(value, name, None)
    except Exception:
        return None
