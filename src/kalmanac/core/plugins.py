"""Load a model or filter class from 'package.module:Class' or 'file.py:Class', and name it so."""

import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.fingerprint import digest, fingerprint
from kalmanac.core.settings import Settings

_FILE_MODULE = "kalmanac_plugin_"


def load(reference: str, folder: Path = Path()) -> Any:
    """The class or function that a reference names. A file's path is relative to `folder`."""
    source, _, name = reference.rpartition(":")
    if source.endswith(".py"):
        module = _import_file((folder / source).resolve())
    else:
        try:
            module = importlib.import_module(source)
        except (ImportError, ValueError, TypeError) as error:
            raise InputError(f"cannot import '{source}': {error}") from None
    if not hasattr(module, name):
        classes = (key for key, value in vars(module).items() if isinstance(value, type))
        raise InputError(f"{source} has no '{name}'; {suggestion(name, classes)}")
    return getattr(module, name)


def describe(instance: Settings) -> dict[str, Any]:
    """A model or filter as JSON, from which `rebuild` makes it again."""
    kind = type(instance)
    source = kind.__module__
    if source.startswith(_FILE_MODULE):
        source = os.path.relpath(inspect.getfile(kind))
    return {"class": f"{source}:{kind.__name__}", **instance.model_dump(mode="json")}


def rebuild(description: dict[str, Any]) -> Any:
    settings = dict(description)
    return load(settings.pop("class"))(**settings)


@cache
def code_of(kind: type) -> str | None:
    """A hash of the code of a class and of those that it inherits; None if one has no file."""
    ancestors = [each for each in kind.__mro__ if issubclass(each, Settings)]
    files = [getattr(sys.modules.get(each.__module__), "__file__", None) for each in ancestors]
    if not all(files):
        return None
    return digest([kind.__qualname__, fingerprint(Path(str(file)).resolve() for file in files)])


@cache
def _import_file(file: Path) -> ModuleType:
    shown = os.path.relpath(file)
    spec = importlib.util.spec_from_file_location(_FILE_MODULE + digest(str(file)), file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise InputError(f"there is no file {shown}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(file.parent))  # so that it can import the files beside it
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(f"{shown}, line {error.lineno}: {error.msg}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = [frame.lineno for frame in frames if frame.filename == str(file)][-1]
        raise InputError(f"{shown}, line {line}: {type(error).__name__}: {error}") from None
    return module
