"""A private copy of a user's function and of all that it uses, for numba to compile.

numba takes globals as constants when it first compiles a function, and keeps the address of a
large array. With a copy, the machine code belongs to the values that were hashed, whatever the
user changes later. Their helpers are copied too, so plain Python ones compile without a decorator.
"""

from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from kalmanac.compiler.whole_program import Helper
from kalmanac.core.keys.bytecode import builtins_of
from kalmanac.core.keys.libraries import is_library, is_users_file

Wrap = Callable[[FunctionType], Any]


def snapshot(function: FunctionType, wrap_helper: Wrap = lambda helper: helper) -> FunctionType:
    return _Copier(wrap_helper).function(function, wrap=lambda copy: copy)  # type: ignore[no-any-return]


class _Copier:
    def __init__(self, wrap_helper: Wrap) -> None:
        self.wrap_helper = wrap_helper
        self.helpers: dict[FunctionType, Any] = {}

    def function(self, function: FunctionType, wrap: Wrap) -> Any:
        code, names = function.__code__, names_in(function.__code__)
        # Loading cached code imports the module of each function in it: let that be this one.
        namespace = {"__name__": __name__, "__builtins__": builtins_of(function)}
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, namespace, function.__name__, None, cells)
        copy.__defaults__ = self.value(function.__defaults__, names)
        copy.__kwdefaults__ = function.__kwdefaults__
        wrapped = self.helpers[function] = wrap(copy)  # before its globals, which may name it
        for name in sorted(names & function.__globals__.keys() - namespace.keys()):
            namespace[name] = self.value(function.__globals__[name], names)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.value(original.cell_contents, names)
        return wrapped

    def value(self, value: Any, names: set[str], within: tuple[ModuleType, ...] = ()) -> Any:
        if type(value) in (np.ndarray, np.memmap):
            return np.array(value)
        if isinstance(value, tuple):
            items = [self.value(item, names, within) for item in value]
            return value._make(items) if hasattr(value, "_make") else tuple(items)
        if isinstance(value, ModuleType) and not is_library(value) and value not in within:
            copy = ModuleType(value.__name__)
            for name in names & vars(value).keys():
                setattr(copy, name, self.value(vars(value)[name], names, (*within, value)))
            return copy
        if is_jitted(value) and not isinstance(value, Helper):
            value = value.py_func
        elif not (isinstance(value, FunctionType) and is_users_file(value.__code__.co_filename)):
            return value
        return self.helpers.get(value) or self.function(value, self.wrap_helper)


def names_in(code: CodeType) -> set[str]:
    inner = (names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
