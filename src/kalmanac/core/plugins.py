"""Load a model, filter or function from 'file.py:Name' or 'package.module:Name', and key it."""

import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from kalmanac.core.declarations import MARK, declarations_of
from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.fingerprint import digest
from kalmanac.core.json_settings import as_json, chosen, from_json, is_built_in
from kalmanac.core.keys import sources
from kalmanac.core.keys.consulted import note_reference
from kalmanac.core.keys.depends_on import hash_declared
from kalmanac.core.keys.evidence import Evidence, examine
from kalmanac.core.keys.libraries import is_installed, is_library, is_users_file
from kalmanac.core.keys.projects import Project
from kalmanac.core.settings import Named
from kalmanac.core.text_files import shown_path


@dataclass
class _Loaded:
    value: Any
    reference: str  # by which another process finds it from the same working folder
    evidence: Evidence | None = None


class _OnlyProject(str):
    """An entry of ours in sys.path."""


_projects: dict[Path, Project] = {}
_loaded: dict[tuple[str, Path, str], _Loaded] = {}
_references: dict[type, str] = {}


def load(reference: str, folder: Path = Path()) -> Any:
    """The class or function that a reference names. Files and modules are sought in `folder`."""
    loaded = _find(reference, folder)
    if isinstance(loaded.value, type):
        _references[loaded.value] = loaded.reference
    return loaded.value


def reference_from_here(reference: str, folder: Path) -> str:
    """The same reference for the working folder."""
    source, colon, name = reference.rpartition(":")
    if not source.endswith(".py") and not (colon and _is_in(folder, source)):
        return reference
    return f"{os.path.relpath(folder / source)}:{name}"


def forget_loaded() -> None:
    """Have users' files read afresh when they are next named."""
    _projects.clear()
    _loaded.clear()


def describe(instance: Named) -> dict[str, Any]:
    """A model or filter as JSON, from which `rebuild` makes it again."""
    kind = type(instance)
    reference = f"{kind.__module__}:{kind.__name__}"
    if is_built_in(kind):
        return {"class": reference, **as_json(instance)}
    description = {"class": _references.get(kind, reference), **as_json(instance)}
    again = rebuild(description)
    for name in chosen(instance):
        if examine(getattr(again, name)).key != examine(getattr(instance, name)).key:
            cause = (
                "cannot be handed to a job: it is no plain value, or its validator changes it "
                "each time; convert it where it is used"
            )
            raise InputError(f"{kind.name}: the setting {name} {cause}")
    return description


def rebuild(description: dict[str, Any]) -> Any:
    settings = dict(description)
    return from_json(load(settings.pop("class")), settings)


def evidence_for(reference: str, description: dict[str, Any] | None = None) -> Evidence:
    """The key of the code that a reference names, and of the files that it `depends_on`.

    The list may follow from a model's or a filter's settings, which its description holds.
    """
    loaded = _find(reference, Path())
    evidence = _examined(loaded)
    if reference.startswith("kalmanac."):
        return evidence
    declared = getattr(loaded.value, "depends_on", None)
    is_setting = "depends_on" in getattr(loaded.value, "__pydantic_fields__", ())
    if is_setting or hasattr(declared, "__get__"):
        if not description:  # as for scoring, whose key has the files through those of its points
            return Evidence(evidence.key)
        declared = rebuild(description).depends_on
    return _settled(evidence, declared, loaded.value)


def code_of(reference: str) -> Evidence:
    """Of the code alone. Even with `depends_on`, its doubts stand, and its files do not count."""
    return _examined(_find(reference, Path()))


def certain_key(reference: str, folder: Path) -> str | None:
    """A hash of where a reference leads and of all that is there; None if that takes any trust."""
    loaded = _find(reference, folder)
    evidence = code_of(loaded.reference)
    is_setting = "depends_on" in getattr(loaded.value, "__pydantic_fields__", ())
    is_vouched_for = is_setting or getattr(loaded.value, "depends_on", None) is not None
    if is_vouched_for or evidence.doubts or evidence.draws:
        return None
    return digest([loaded.reference, evidence.key])


def files_behind(reference: str, folder: Path = Path()) -> list[Path]:
    """The user's source files that have been imported along with the one that a reference names."""
    loaded = _find(reference, folder)
    source = Path(loaded.reference.rpartition(":")[0])
    home = source.resolve().parent if source.suffix == ".py" else source.parent.resolve()
    owners = getattr(loaded.value, "__mro__", [loaded.value])
    modules = [sys.modules.get(getattr(owner, "__module__", "")) for owner in owners]
    if project := _projects.get(home):
        modules += [*project.files.values(), *project.modules.values()]
    files = (vars(module).get("__file__") for module in modules if module)
    return [Path(file) for file in dict.fromkeys(files) if file and is_users_file(file)]


def _examined(loaded: _Loaded) -> Evidence:
    if loaded.evidence is None:  # taken once, before the code has run and filled its own caches
        loaded.evidence = examine(loaded.value)
    return loaded.evidence


def key_of(instance: Named) -> str | None:
    """A hash of a model's code and settings as they are now; None if that may not be all."""
    evidence = _settled(examine(instance), getattr(instance, "depends_on", None), type(instance))
    return None if evidence.doubts or sources.is_mixed() else evidence.key


def _settled(evidence: Evidence, declared: Any, owner: Any) -> Evidence:
    if declared is not None:
        return Evidence(digest([evidence.key, hash_declared(declared, owner)]))
    if not evidence.draws:
        return evidence
    draws = (f"{place} draws from a random generator of its own" for place in evidence.draws)
    return evidence._replace(doubts=(*evidence.doubts, *draws))


def _find(reference: str, folder: Path) -> _Loaded:
    note_reference(reference, folder)
    key = reference, folder, os.getcwd()  # noqa: PTH109 (called for every point)
    if key not in _loaded:
        from_here = reference_from_here(reference, folder)
        source, _, name = from_here.rpartition(":")
        _loaded[key] = _Loaded(_member(_import(source), name, source), from_here)
    return _loaded[key]


def _member(module: ModuleType, name: str, source: str) -> Any:
    if name.startswith(MARK):
        declared = declarations_of(module)
        functions = {f"{MARK}{place}": each.make for place, each in enumerate(declared)}
        if name != MARK and name not in functions:
            raise InputError(f"{source} was edited after the workflow started; run again")
        return functions.get(name, declared)
    if not hasattr(module, name):
        classes = (key for key, value in vars(module).items() if isinstance(value, type))
        raise InputError(f"{source} has no '{name}'; {suggestion(name, classes)}")
    return getattr(module, name)


def _import(source: str) -> ModuleType:
    """A file, a module, or a module in a folder: 'v1/model.py', 'lab.models', 'v1/lab.models'."""
    path = Path(source)
    if source.endswith(".py"):
        if not path.is_file():
            raise InputError(f"there is no file {source}")
        with _blaming(source):
            return _project(path.resolve().parent).import_file(path.resolve())
    with _blaming(source):
        if _is_in(path.parent, path.name):
            return _project(path.parent.resolve()).import_module(path.name)
        return importlib.import_module(source)


def _is_in(folder: Path, module: str) -> bool:
    """Whether a folder has this module. A library of the same name goes first."""
    top = module.partition(".")[0]
    if top == "kalmanac" or top in sys.stdlib_module_names or not top.isidentifier():
        return False
    if not ((folder / f"{top}.py").is_file() or any((folder / top).glob("**/*.py"))):
        return False
    if known := sys.modules.get(top):
        return not is_library(known)
    return not PathFinder.find_spec(top, [entry for entry in sys.path if is_installed(entry)])


def _project(folder: Path) -> Project:
    if folder not in _projects:
        # While there is one, importlib and pickle can find its modules later too.
        sys.path[:] = [entry for entry in sys.path if not isinstance(entry, _OnlyProject)]
        _projects[folder] = Project(folder)
        if len(_projects) == 1:
            sys.path.append(_OnlyProject(folder))
    return _projects[folder]


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    """Turn an error during an import into one message, with the user's file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(users_fault(error) or f"cannot import '{source}': {error}") from None


def users_fault(error: BaseException) -> str | None:
    """The error in one line, with the last place in the user's code that it passed, if any."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename:
        places, cause = [*places, (error.filename, error.lineno)], error.msg
    for file, line in reversed(places):
        if is_users_file(file) and os.path.exists(file):  # noqa: PTH110 (it may be "<string>")
            return f"{shown_path(Path(file))}, line {line}: {cause}"
    return None
