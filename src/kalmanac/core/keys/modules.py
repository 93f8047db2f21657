"""Find Kalmanac's modules without importing them, and keep their tables in the compile cache.

Analysing the source would take every process a second or two. A kept table is found by a hash of
the module's text and of the code that analyses it, so it cannot be stale.
"""

import hashlib
import json
import sys
from functools import cache
from pathlib import Path

from kalmanac.core.cache_files import cache_folder, read_checked, write_checked
from kalmanac.core.keys.definitions import Definition, Module, analyse
from kalmanac.core.keys.sources import PACKAGE, source_of

_ANALYSERS = ("modules.py", "definitions.py", "wording.py")


@cache
def module_named(name: str) -> Module | None:
    location = PACKAGE.parent.joinpath(*name.split("."))
    for file in (Path(f"{location}.py"), location / "__init__.py"):
        if file.is_file() and file.name in _names_in(file.parent):
            return analysed_once(name, source_of(file))
    return None


def analysed_once(name: str, source: bytes) -> Module:
    if not (folder := cache_folder("definitions")):
        return analyse(name, source)
    key = hashlib.sha256(_analyser() + f"{name} ".encode() + source).hexdigest()
    if content := read_checked(folder / key):
        stored_key, plain, imports, variables = json.loads(content)
        if stored_key == key:
            definitions = {n: Definition(code, tuple(uses)) for n, (code, uses) in plain.items()}
            return Module(name, definitions, imports, variables)
    module = analyse(name, source)
    table = [key, module.definitions, module.imports, module.variables]
    write_checked(folder / key, json.dumps(table).encode())
    return module


@cache
def _analyser() -> bytes:
    texts = (source_of(PACKAGE / "core" / "keys" / file) for file in _ANALYSERS)
    return hashlib.sha256(sys.version.encode() + b"".join(texts)).digest()


@cache
def _names_in(folder: Path) -> set[str]:
    """Some file systems ignore case, and would take the class Kalman for the module kalman."""
    return {file.name for file in folder.iterdir()}
