"""Import users' files so that each folder has modules of its own.

Python keeps one module of each name, and so `v2/model.py` would get the `constants.py` of `v1/`.
A project's modules are therefore in `sys.modules` only while it imports. They are always compiled
from their source, since cached bytecode can outlive an edit.
"""

import builtins
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from kalmanac.core.fingerprint import digest
from kalmanac.core.keys.libraries import is_installed, is_library
from kalmanac.core.mirror import copy_of, without_mirror


class Project:
    """The modules of one folder. They find libraries first, and then the files near them."""

    def __init__(self, folder: Path) -> None:
        root = folder
        while (root / "__init__.py").is_file() and root.parent != root:
            root = root.parent
        self.package = ".".join(folder.relative_to(root).parts)
        self.near = list(dict.fromkeys(map(str, (folder, root, Path.cwd()))))
        installed = [entry for entry in sys.path if is_installed(entry) or entry.endswith(".zip")]
        self.path = list(dict.fromkeys([*installed, *self.near, *sys.path]))
        self.modules: dict[str, ModuleType] = {}
        self.files: dict[Path, ModuleType] = {}
        self.builtins = vars(builtins) | {"__import__": self._import_later}
        self.is_importing = False
        importlib.invalidate_caches()

    def import_file(self, file: Path) -> ModuleType:
        if file not in self.files:
            name = f"kalmanac_plugin_{digest(without_mirror(str(file)))}"
            loader = ProjectLoader(name, str(file), self)
            spec = spec_from_file_location(name, file, loader=loader)
            assert spec is not None
            module = sys.modules[name] = module_from_spec(spec)
            if self.package:  # for its relative imports
                module.__package__, module.__spec__ = self.package, None
            with self._importing():
                loader.exec_module(module)
            self.files[file] = module
        return self.files[file]

    def import_module(self, name: str) -> ModuleType:
        with self._importing():
            return importlib.import_module(name)

    def _import_later(self, name: str, *arguments: Any, **named: Any) -> Any:
        """An import statement in the project's code, which may stand inside a function."""
        level = arguments[3] if len(arguments) > 3 else named.get("level", 0)
        known = sys.modules.get(name)
        if not level and known is not None and is_library(known):
            return __import__(name, *arguments, **named)
        with self._importing():
            return __import__(name, *arguments, **named)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in sys.builtin_module_names or name.partition(".")[0] == "kalmanac":
            return None
        spec = PathFinder.find_spec(name, path)
        is_source = spec and spec.origin and type(spec.loader) is SourceFileLoader
        if not (spec and spec.origin and is_source) or is_installed(spec.origin):
            return None
        spec.loader = ProjectLoader(name, spec.origin, self)
        return spec

    @contextmanager
    def _importing(self) -> Iterator[None]:
        if self.is_importing:
            yield
            return
        rivals = self._names_near() | self.modules.keys()
        hidden = _take_out([name for name in sys.modules if name.partition(".")[0] in rivals])
        before, usual_path = set(sys.modules), sys.path
        sys.modules.update(self.modules)
        sys.path, self.is_importing = self.path, True
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self.path, sys.path, self.is_importing = sys.path, usual_path, False
            self.modules = _take_out([name for name in sys.modules if name not in before])
            sys.modules.update(hidden)

    def _names_near(self) -> set[str]:
        names: set[str] = set()
        for folder in self.near:
            with suppress(OSError):
                names.update(name.removesuffix(".py") for name in os.listdir(folder))  # noqa: PTH208
        return names


class ProjectLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, project: Project) -> None:
        super().__init__(name, path)
        self.project = project

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(copy_of(self.path)), self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.project.builtins
        super().exec_module(module)


def _take_out(names: list[str]) -> dict[str, ModuleType]:
    """Remove those of the named modules that are a user's Python code, and return them."""

    def is_users(module: Any) -> bool:
        if not isinstance(module, ModuleType) or is_library(module):
            return False
        # Compiled libraries make modules that have neither a file nor a folder.
        file = vars(module).get("__file__")
        return bool(file.endswith(".py") if file else list(vars(module).get("__path__", ())))

    # All are judged first, since a package without __init__.py looks up its parent.
    theirs = [name for name in names if name != "__main__" and is_users(sys.modules[name])]
    return {name: sys.modules.pop(name) for name in theirs}
