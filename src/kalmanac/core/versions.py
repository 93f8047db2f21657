"""The versions that stored files carry."""

from functools import cache
from importlib.metadata import version

# Of NetCDF results and of experiment files. Raise it only together with a tested migration.
FORMAT_VERSION = 1


@cache
def numerical_versions() -> str:
    """Of the libraries whose next release may round, or draw random numbers, in another way."""
    return " ".join(map(version, ("numpy", "scipy", "numba")))


@cache
def library_versions() -> str:
    libraries = ("kalmanac", "numpy", "scipy", "numba", "netCDF4")
    return ", ".join(f"{library} {version(library)}" for library in libraries)
