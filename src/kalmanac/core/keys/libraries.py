"""Which code is a library's, and which libraries are known to depend on their arguments alone."""

import sys
import sysconfig
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path
from types import ModuleType

from kalmanac.core.keys.sources import PACKAGE

_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()

# A library that is not listed may read files, the clock or the environment, for all we know.
_SELF_CONTAINED = frozenset(
    """
    abc argparse array ast bisect builtins calendar cmath collections configparser contextlib copy
    copyreg csv dataclasses datetime decimal enum fractions functools heapq itertools
    json math ntpath numbers operator pathlib pickle posixpath random re reprlib statistics string
    hashlib struct textwrap tomllib types typing typing_extensions unicodedata zlib zoneinfo
    annotated_types attr cftime dateutil kalmanac mpmath numba numpy pandas pydantic pydantic_core
    scipy sympy xarray yaml
    logging matplotlib pprint tqdm warnings
    """.split()  # noqa: SIM905 (the last row only shows things)
)
# The exceptions in both directions, by the start of their dotted names.
_HARMLESS = ("time.sleep", "sys.stdout", "sys.stderr", "sys.float_info", "sys.maxsize")
_LOOKING_OUTSIDE = (
    *(f"builtins.{name}" for name in ("open", "eval", "exec", "globals", "input", "__import__")),
    *(f"numpy.{name}" for name in ("load", "genfromtxt", "fromfile", "fromregex", "ctypeslib")),
    *("numpy.memmap", "scipy.io", "scipy.datasets", "scipy.sparse._matrix_io"),
    *("pandas.read_", "pandas.io", "pandas.HDFStore", "pandas.ExcelFile", "xarray.backends"),
    *("numpy.lib.format", "numpy.lib._format", "numpy.lib.npyio", "argparse.ArgumentParser"),
    *("matplotlib.pyplot.imread", "matplotlib.image", "kalmanac.api.read_observations"),
)
# Methods that look outside, of an object whose kind cannot be told from the code.
OUTSIDE_METHODS = frozenset(
    """
    open read read_text read_bytes readline readlines glob rglob iterdir exists is_file stat
    loadtxt genfromtxt fromfile read_csv read_table read_excel open_dataset now today utcnow
    """.split()  # noqa: SIM905
)


@cache
def is_installed(file: str) -> bool:
    """Whether a file or folder belongs to Python or to an installed package."""
    if file.startswith("<"):
        return file.startswith("<frozen")
    path = Path(file).resolve()
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    return path.is_relative_to(_STANDARD)


def is_users_file(file: str) -> bool:
    return not (is_installed(file) or Path(file).resolve().is_relative_to(PACKAGE))


def is_library(module: ModuleType) -> bool:
    """Kalmanac counts as one, also where it is installed for editing."""
    name, file = vars(module).get("__name__", ""), vars(module).get("__file__")
    if package_of(name) == "kalmanac":
        return True
    if places := [file] if file else list(vars(module).get("__path__", ())):
        return all(map(is_installed, places))
    return package_of(name) in sys.stdlib_module_names or package_of(name) in _SELF_CONTAINED


def package_of(dotted: str) -> str:
    """The standard library's modules in C, such as _operator, count as their public ones."""
    top = dotted.partition(".")[0]
    return top[1:] if top[:1] == "_" and top[1:] in sys.stdlib_module_names else top


def is_self_contained(dotted: str) -> bool:
    if dotted.startswith(_HARMLESS):
        return True
    return package_of(dotted) in _SELF_CONTAINED and not dotted.startswith(_LOOKING_OUTSIDE)


def is_known(package: str) -> bool:
    return package in _SELF_CONTAINED or package in sys.stdlib_module_names


@cache
def version_of(package: str) -> str:
    if package in sys.stdlib_module_names or package in ("kalmanac", "pydantic", "pydantic_core"):
        return ""
    with suppress(PackageNotFoundError, ValueError):
        return version(package)
    return " ".join(map(version, sorted(packages_distributions().get(package, ()))))
