"""What a function's bytecode does and names, whatever its file, lines, comments or docstring."""

import dis
import hashlib
from bisect import bisect_left
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, NamedTuple

MISSING = "<missing>"
_IDLE = ("NOP", "EXTENDED_ARG", "RESUME", "NOT_TAKEN")
_FROM_GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME")
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")


class Use(NamedTuple):
    """A variable that is read, and the attributes that are taken of it: np, random, normal."""

    chain: tuple[str, ...]
    is_global: bool
    line: int


class Import(NamedTuple):
    """An import inside a function. The variable gets the module, then these attributes of it."""

    variable: str
    module: str
    names: tuple[str, ...] | None
    level: int
    attributes: tuple[str, ...]

    def result_in(self, function: FunctionType) -> Any:
        do_import = builtins_of(function)["__import__"]
        try:
            value = do_import(self.module, function.__globals__, None, self.names, self.level)
            for name in self.attributes:
                value = getattr(value, name)
        except Exception:  # the function will meet the same error, if it ever gets there
            return MISSING
        return value


class Summary(NamedTuple):
    """It includes the functions, lambdas and comprehensions inside."""

    key: str
    uses: list[Use]
    imports: list[Import]
    attributes: dict[str, int]  # every one that is read, with its first line
    globals_set: dict[str, int]


@lru_cache(maxsize=1024)
def summarise(code: CodeType) -> Summary:
    steps = [each for each in dis.get_instructions(code) if each.opname not in _IDLE]
    summary = Summary("", [], [], {}, {})
    _note_names(code, steps, summary)
    for inner in (summarise(each) for each in code.co_consts if isinstance(each, CodeType)):
        summary.uses.extend(inner.uses)
        summary.imports.extend(inner.imports)
        summary.attributes.update(inner.attributes | summary.attributes)
        summary.globals_set.update(inner.globals_set)
    return summary._replace(key=hashlib.sha256(repr(_spelled(code, steps)).encode()).hexdigest())


def builtins_of(function: Any) -> dict[str, Any]:
    """A project's modules have their own, with an `__import__` that finds the files beside them."""
    return dict(function.__builtins__)


def closure_of(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            values[name] = MISSING
    return values


def _spelled(code: CodeType, steps: list[dis.Instruction]) -> list[Any]:
    offsets = [step.offset for step in steps]

    def operand(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasconst:
            return _constant(code.co_consts[step.arg or 0])
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            return bisect_left(offsets, step.argval)
        return step.argrepr or step.arg

    handlers = [
        [bisect_left(offsets, offset) for offset in (entry.start, entry.end, entry.target)]
        for entry in getattr(dis.Bytecode(code), "exception_entries", ())
    ]
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    stars = code.co_flags & 0b1100
    return [counts, stars, code.co_varnames, handlers, [(s.opname, operand(s)) for s in steps]]


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return summarise(value).key
    return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)


def _note_names(code: CodeType, steps: list[dis.Instruction], summary: Summary) -> None:
    line, chain_is_open = code.co_firstlineno, False
    importing: Import | None = None
    for index, step in enumerate(steps):
        name = step.opname
        line = (step.positions and step.positions.lineno) or line
        # Later Pythons join two instructions in one, with both variables as its operand.
        variables = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if name in _ATTRIBUTE:
            summary.attributes.setdefault(step.argval, line)
            if chain_is_open:
                last = summary.uses[-1]
                summary.uses[-1] = last._replace(chain=(*last.chain, step.argval))
            continue

        if name == "IMPORT_NAME":
            level, names = steps[index - 2].argval, steps[index - 1].argval
            importing = Import("", step.argval, names, level, ())
        elif name == "IMPORT_FROM" and importing:
            importing = importing._replace(attributes=(*importing.attributes, step.argval))
        elif name.startswith("STORE_") and importing:
            summary.imports.append(importing._replace(variable=variables[0]))
            goes_on = steps[index + 1].opname == "IMPORT_FROM"
            importing = importing._replace(attributes=()) if goes_on else None
        elif name in ("STORE_GLOBAL", "DELETE_GLOBAL"):
            summary.globals_set[step.argval] = line

        is_global = name in _FROM_GLOBALS
        chain_is_open = is_global or "LOAD_FAST" in name or name == "LOAD_DEREF"
        if chain_is_open:
            read = variables[1:] if name.startswith("STORE_") else variables
            summary.uses.extend(Use((variable,), is_global, line) for variable in read)
