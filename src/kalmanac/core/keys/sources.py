"""Read each of Kalmanac's files once, so that the source that is hashed is the source that runs.

Python alone promises less. A file may be edited after it was imported, and cached bytecode is
trusted if the file's size and date, to the second, are what they were.
"""

import marshal
import os
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import MAGIC_NUMBER, cache_from_source, source_hash
from pathlib import Path
from types import CodeType
from typing import Any

PACKAGE = Path(__file__).resolve().parents[2]
_CHECKED_BY_HASH = (0b11).to_bytes(4, "little")  # the flags of such a .pyc file (PEP 552)

_sources: dict[str, bytes] = {}
_imported: set[str] = set()
_reloaded: set[str] = set()


def source_of(file: Path) -> bytes:
    """The file's text when this process first hashed or imported it."""
    if str(file) not in _sources:
        _sources[str(file)] = file.read_bytes()
    return _sources[str(file)]


def is_mixed() -> bool:
    """Whether an edited module was reloaded, so that old and new code run side by side."""
    return bool(_reloaded)


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType | None:
        file = Path(self.path).resolve()
        source = source_of(file)
        if fullname in _imported and (edited := file.read_bytes()) != source:
            _reloaded.add(fullname)
            source = edited
        _imported.add(fullname)
        if not os.access(file, os.W_OK):  # nobody edits it, and we could not cache its bytecode
            return super().get_code(fullname)

        cached = cache_from_source(self.path)
        header = MAGIC_NUMBER + _CHECKED_BY_HASH + source_hash(source)
        with suppress(OSError, EOFError, ValueError, TypeError):
            content = self.get_data(cached)
            if content.startswith(header):
                code: CodeType = marshal.loads(content[len(header) :])
                if code.co_filename == self.path:
                    return code
        code = self.source_to_code(source, self.path)
        if not sys.dont_write_bytecode:
            self.set_data(cached, header + marshal.dumps(code))
        return code


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith("kalmanac.") else None
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.origin)
            return spec
        return None


def install() -> None:
    sys.meta_path.insert(0, _Finder())
