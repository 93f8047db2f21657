"""Hashes of source code that ignore comments, docstrings and layout.

A file's fingerprint covers all that it imports from Kalmanac or from files beside it. Hence
modules import from the file that defines a name: a package's `__init__` would bring in every
model or filter, and an edit of one would recompute them all.
"""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]

_loaded_sources: dict[Path, bytes] = {}


def digest(content: Any) -> str:
    """A short hash of anything that JSON can hold; the order of keys does not matter."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def remember_source(file: Path) -> None:
    """Note a file's text as it is imported: a later edit does not change what this process runs."""
    _loaded_sources[file] = file.read_bytes()


def module_file(module: str) -> Path:
    """The source of one of Kalmanac's modules, found without importing it."""
    return _find(module, PACKAGE)[0]


def fingerprint(files: Iterable[Path]) -> str:
    """A hash of the code in the files and in everything that they import."""
    codes: dict[Path, str] = {}
    waiting = list(files)
    while waiting:
        file = waiting.pop()
        if file not in codes:
            codes[file], imported = _analyse(file, _loaded_sources.get(file) or file.read_bytes())
            waiting.extend(imported)
    return digest(sorted(codes.values()))


def function_fingerprint(file: Path, function: str) -> str:
    """As `fingerprint`, but blind to the file's other functions unless this one uses them."""
    source = file.read_bytes()
    tree = _parse(source)
    unused = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    used = [node for node in tree.body if node not in unused.values()] + [unused.pop(function)]
    for node in used:  # grows as it is read
        names = [child.id for child in ast.walk(node) if isinstance(child, ast.Name)]
        used.extend(unused.pop(name) for name in names if name in unused)
    return digest([[ast.unparse(node) for node in used], fingerprint(_analyse(file, source)[1])])


@cache
def _analyse(file: Path, source: bytes) -> tuple[str, tuple[Path, ...]]:
    tree = _parse(source)
    return digest(ast.unparse(tree)), tuple(_imports(tree, file))


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


@cache
def _parse(source: bytes) -> ast.Module:
    """The syntax tree without docstrings and without imports made only for type checkers."""
    tree = ast.parse(source)
    for node in _statements(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_inert(statement)]
    return tree


def _is_inert(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) == "TYPE_CHECKING"
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _imports(tree: ast.Module, file: Path) -> Iterator[Path]:
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _find(alias.name, file)
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            for alias in node.names:
                submodule = _find(f"{module}.{alias.name}", file, node.level)
                yield from submodule or _find(module, file, node.level)


def _find(module: str, importer: Path, level: int = 0) -> list[Path]:
    """The file that an import names; none for a third-party library."""
    parts = module.split(".")
    if level:
        root = importer.parents[level - 1]
    elif parts[0] == "kalmanac":
        root = PACKAGE.parent
    elif importer.is_relative_to(PACKAGE):
        return []
    else:
        root = importer.parent
    location = root.joinpath(*parts)
    candidates = (location.with_name(f"{location.name}.py"), location / "__init__.py")
    return [file for file in candidates if file.is_file()]
