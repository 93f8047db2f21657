"""One of Kalmanac's modules as a table of its top-level definitions and of what each one uses."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from kalmanac.core.keys.wording import without_wording

# Stands for the statements that act on import without defining a name.
EFFECTS = "<effects>"


class Definition(NamedTuple):
    code: str  # without layout, comments or wording
    uses: tuple[str, ...]  # dotted names, such as 'kalmanac.core.streams.Streams' or 'numpy.eye'


@dataclass(frozen=True, eq=False)
class Module:
    name: str
    definitions: dict[str, Definition]
    imports: dict[str, str]  # the dotted name behind each imported one
    variables: list[str]  # the names that are assigned, rather than defined as functions or classes


def analyse(name: str, source: bytes) -> Module:
    statements: dict[str, list[ast.stmt]] = {EFFECTS: []}
    imports: dict[str, str] = {}
    variables: dict[str, None] = {}
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            imports.update(_imported(statement))
        elif isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            imports.update(_imports_inside(statement))
        elif not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)):
            names, stripped = _names_defined(statement), without_wording(statement)
            for defined in names:
                statements.setdefault(defined, []).append(stripped)
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                variables.update(dict.fromkeys(names))

    def definition(defining: list[ast.stmt]) -> Definition:
        reader = _Reader()
        reader.read(defining)
        uses: dict[str, None] = {}  # in order, so that it tells which name means what
        for first, *rest in reader.chains:
            own = f"{name}.{first}" if first in statements else None
            for start in filter(None, (own, imports.get(first), reader.imports.get(first))):
                uses[".".join([start, *rest])] = None
        return Definition(" ".join(reader.tokens), tuple(uses))

    definitions = {defined: definition(each) for defined, each in statements.items()}
    return Module(name, definitions, imports, list(variables))


class _Reader:
    """Spells out a tree, and notes its imports and its chains of attributes, such as a.b.c."""

    def __init__(self) -> None:
        self.tokens: list[str] = []
        self.chains: list[list[str]] = []
        self.imports: dict[str, str] = {}

    def read(self, node: Any) -> None:
        if isinstance(node, list):
            self.tokens.append(f"[{len(node)}")
            for item in node:
                self.read(item)
        elif not isinstance(node, ast.AST):
            self.tokens.append(repr(node))
        elif isinstance(node, ast.Name | ast.Attribute) and (chain := _chain(node)):
            self.tokens.append(".".join(chain))
            self.chains.append(chain)
        else:
            if isinstance(node, ast.Import | ast.ImportFrom):
                self.imports.update(_imported(node))
            self.tokens.append(f"({type(node).__name__}")
            for field in node._fields:
                self.read(getattr(node, field, None))


def _chain(node: ast.expr) -> list[str] | None:
    if isinstance(node, ast.Attribute):
        start = _chain(node.value)
        return start and [*start, node.attr]
    return [node.id] if isinstance(node, ast.Name) else None


def _imported(statement: ast.Import | ast.ImportFrom) -> Iterator[tuple[str, str]]:
    for alias in statement.names:
        if isinstance(statement, ast.ImportFrom):
            yield alias.asname or alias.name, f"{statement.module}.{alias.name}"
        else:
            top = alias.name.partition(".")[0]
            yield (alias.asname, alias.name) if alias.asname else (top, top)


def _imports_inside(statement: ast.stmt) -> Iterator[tuple[str, str]]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from _imported(node)


def _names_defined(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        # numba finds an overload by the function that it stands in for, and not by its own name.
        called = (each.func for each in statement.decorator_list if isinstance(each, ast.Call))
        is_overload = any("overload" in ast.unparse(each) for each in called)
        return [statement.name, EFFECTS] if is_overload else [statement.name]
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        flat = [t for each in targets for t in getattr(each, "elts", [each])]
        return [target.id if isinstance(target, ast.Name) else EFFECTS for target in flat]
    return [EFFECTS]
