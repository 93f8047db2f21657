"""The versions that stored files carry."""

import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

# Of NetCDF results and of experiment files. Raise it only together with a tested migration.
FORMAT_VERSION = 1


@cache
def numerical_versions() -> str:
    """Of the libraries whose next release may round, or draw random numbers, in another way."""
    libraries = ("numpy", "scipy", "numba")
    # conda builds the same versions with other compilers, and with a choice of BLAS.
    records = Path(sys.prefix, "conda-meta")
    names = (*libraries, "libblas", "libopenblas", "mkl")
    builds = [file.stem for name in names for file in sorted(records.glob(f"{name}-[0-9]*.json"))]
    return " ".join([*map(version, libraries), *builds])


@cache
def library_versions() -> str:
    libraries = ("kalmanac", "numpy", "scipy", "numba", "netCDF4")
    return ", ".join(f"{library} {version(library)}" for library in libraries)
