"""Plans that are kept between runs, and used only while all that they were made from is the same.

An entry is found by a hash of its configuration and of the surroundings: every file of Kalmanac,
the installed libraries, the working folder and the limits. It also lists what planning looked up
(`core/keys/consulted.py`). Before it is used, each of those files is hashed again, and each class
or function of a user's is imported and examined again. Nothing is kept that involves code with
doubts or with `depends_on`, or that gave a notice. No date is ever looked at but to make room.
"""

import dataclasses
import hashlib
import io
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from kalmanac.core.errors import InputError
from kalmanac.core.files import hash_file, write_whole
from kalmanac.core.fingerprint import digest
from kalmanac.core.keys import sources
from kalmanac.core.keys.consulted import HASH_DIGITS, Consulted, noting
from kalmanac.core.limits import limit
from kalmanac.core.versions import numerical_versions

Kept = TypeVar("Kept")

FOLDER = Path(".snakemake/kalmanac/plans")
_MOST_BYTES = 50_000_000
# Beside our own dataclasses. Unpickling anything else could run code from a stranger's folder.
_PLAIN_CLASSES = {
    "builtins": ("bool", "int", "float", "str"),
    "pathlib": ("PosixPath", "WindowsPath"),
    "datetime": ("date", "datetime", "timedelta", "timezone"),
    "collections": ("OrderedDict",),
}


class PlanCache:
    def __init__(self, is_trusted: bool = True) -> None:
        """One that is not trusted recalls nothing, and so renews its entries."""
        self.is_trusted = is_trusted and not sources.is_mixed()
        self._surroundings = _surroundings()

    def recall(self, text: str) -> Any:
        """What was made from this text, if all else is the same too; otherwise None."""
        if not self.is_trusted:
            return None
        file = self._file(text)
        try:
            stored = file.read_bytes()
            if stored[:32] != _seal(file, stored[32:]):
                return None
            content = io.BytesIO(stored[32:])
            if not _still_holds(*_Unpickler(content).load()):
                return None
            kept = _Unpickler(content).load()
        except (OSError, InputError, pickle.UnpicklingError):
            return None  # planning will say what is wrong, if anything is
        with suppress(OSError):
            file.touch()
        return kept

    def make(
        self,
        text: str,
        afresh: Callable[[], Kept],
        part: Callable[[Kept], Any] = lambda whole: whole,
    ) -> Kept:
        """Make something from a text, and keep it, or a part of it, if that is safe."""
        with noting() as consulted, _counting_notices() as notices:
            made = afresh()
        if not notices and not sources.is_mixed() and (facts := _facts(consulted)):
            file, content = self._file(text), _pickled(facts) + _pickled(part(made))
            with suppress(OSError):  # a full disk only makes the next run slower
                write_whole(file, _seal(file, content) + content)
        return made

    def make_room(self) -> None:
        """Remove the entries that have not been used for the longest."""
        with suppress(OSError):
            entries = sorted((-(s := f.stat()).st_mtime, s.st_size, f) for f in FOLDER.iterdir())
            room = max(_MOST_BYTES, 8 * max((size for _, size, _ in entries), default=0))
            for _, size, file in entries:
                if (room := room - size) < 0:
                    file.unlink()

    def _file(self, text: str) -> Path:
        return FOLDER / hashlib.sha256(ascii([self._surroundings, text]).encode()).hexdigest()


def _surroundings() -> str:
    variables = {
        name: value
        for name, value in os.environ.items()
        if name.startswith("KALMANAC_MAX_") or name in ("HOME", "USERPROFILE")  # as in ~/data.csv
    }
    places = [str(sources.PACKAGE), str(Path.cwd()), sys.prefix]
    libraries = [sys.version, numerical_versions(), _installed()]
    return digest([_package(), libraries, places, variables])


@cache
def _package() -> str:
    """Of the text that this process imports, even if a file is edited meanwhile."""
    total = hashlib.sha256()
    for folder, inner, names in os.walk(sources.PACKAGE, followlinks=True):
        inner[:] = sorted(name for name in inner if name != "__pycache__")
        for file in (Path(folder, name) for name in sorted(names)):
            with suppress(OSError):  # an editor's lock may be a link to nowhere
                content = sources.source_of(file)
                total.update(f"{file!a} {len(content)} ".encode() + content)
    return total.hexdigest()


def _installed() -> list[str]:
    """Each installed package has a folder whose name holds its version."""
    names: set[str] = set()
    for folder in sys.path:
        with suppress(OSError):
            names.update(os.listdir(folder))  # noqa: PTH208
    return sorted(name for name in names if name.endswith((".dist-info", ".egg-info")))


def _facts(consulted: Consulted) -> tuple[dict[str, Any], dict[tuple[str, Path], Any]] | None:
    """The hashes of the files and of the users' code; None unless they are beyond doubt."""
    if any(len(seen) > 1 for seen in consulted.files.values()):
        return None
    keys = {
        each: _plugins().certain_key(*each)
        for each in list(consulted.references)
        if not _is_ours(each[0])
    }
    if None in keys.values():
        return None
    files = {file: seen.pop() for file, seen in consulted.files.items()}
    for each in keys:
        # Planning may also heed what no key covers, such as the type hints of a class.
        files |= {str(file): _hash_of(file) for file in _plugins().files_behind(*each)}
    return files, keys


def _still_holds(files: dict[str, str | None], keys: dict[tuple[str, Path], str]) -> bool:
    return all(_hash_of(Path(file)) == known for file, known in files.items()) and all(
        _plugins().certain_key(*each) == known for each, known in keys.items()
    )


def _hash_of(file: Path) -> str | None:
    if not os.path.lexists(file):
        return None
    if not file.is_file() or file.stat().st_size > 1e9 * limit("FILE_GB"):
        return "not to be read"
    return hash_file(file)[:HASH_DIGITS]


def _plugins() -> Any:
    """Imported only for a user's code, since it needs NumPy."""
    return import_module("kalmanac.core.plugins")


def _is_ours(reference: str) -> bool:
    source = reference.rpartition(":")[0]
    return source.startswith("kalmanac.") and not source.endswith(".py") and "/" not in source


@contextmanager
def _counting_notices() -> Iterator[list[Any]]:
    """A kept plan would not repeat them. They are still shown as usual."""
    notices: list[Any] = []
    show = warnings.showwarning

    def count_and_show(*arguments: Any, **named: Any) -> None:
        notices.append(arguments[0])
        show(*arguments, **named)

    warnings.showwarning = count_and_show
    try:
        yield notices
    finally:
        warnings.showwarning = show


def _seal(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def _pickled(value: Any) -> bytes:
    _Pickler(content := io.BytesIO()).dump(value)
    return content.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0:
            return type(value.item()), (value.item(),)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if name in _PLAIN_CLASSES.get(package, ()):
            return getattr(import_module(package), name)
        if package == "kalmanac":
            kind = getattr(import_module(module), name, None)
            if dataclasses.is_dataclass(kind) and kind.__module__ == module:
                return kind
        raise pickle.UnpicklingError(f"{module}.{name}")
