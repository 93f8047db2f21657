"""Records as NetCDF files.

The format is NetCDF's 64-bit classic one (CDF-5). It is several times quicker to open than the
HDF5-based one and takes no locks on shared file systems. It would read a truncated file as
zeros, though, so every file carries a checksum of its data.
"""

import errno
import zlib
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import InputError
from kalmanac.core.files import write_whole
from kalmanac.core.records import Record, Variable
from kalmanac.core.stopwatch import spending
from kalmanac.core.versions import FORMAT_VERSION, library_versions


class CorruptFileError(InputError):
    """A stored file that is not as it was written."""


@spending("files")
def write(file: Path, record: Record, **attributes: Any) -> None:
    stored = {name: _encode(variable) for name, variable in record.items()}
    # In memory, so that a full disk is an ordinary OSError.
    dataset = netCDF4.Dataset(file.name, "w", format="NETCDF3_64BIT_DATA", memory=1)
    dataset.set_fill_off()
    dataset.setncatts(
        {
            "format_version": FORMAT_VERSION,
            **attributes,
            "library_versions": library_versions(),
            "checksum": _checksum(stored),
        }
    )
    for name, (dims, data) in stored.items():
        for dim, length in zip(dims, data.shape, strict=True):
            if dim not in dataset.dimensions:
                dataset.createDimension(dim, length)
        variable = dataset.createVariable(name, data.dtype, dims)
        # xarray's conventions, so that it reads these back as booleans, dates and text.
        if record[name].data.dtype == bool:
            variable.setncattr("dtype", "bool")
        elif record[name].data.dtype.kind == "M":
            variable.setncatts(
                {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
            )
        elif data.dtype.kind == "S":
            variable.setncattr("_Encoding", "utf-8")
    _read_and_write_as_is(dataset)
    for name, (_, data) in stored.items():
        dataset.variables[name][...] = data
    write_whole(file, dataset.close())


@spending("files")
def read(file: Path) -> Record:
    """A stored record. A corrupt file is removed, so that the next run computes it again."""
    try:
        with netCDF4.Dataset(file) as dataset:
            _refuse_newer(file, dataset.getncattr("format_version"))
            _read_and_write_as_is(dataset)
            variables = dataset.variables
            stored = {n: Variable(v.dimensions, np.asarray(v[...])) for n, v in variables.items()}
            if _checksum(stored) == dataset.getncattr("checksum"):
                return {n: _decode(stored[n], v.ncattrs()) for n, v in variables.items()}
    except OSError as error:
        # The library's own errors have negative numbers; a damaged header can also give EINVAL.
        if error.errno and error.errno > 0 and error.errno not in (errno.EINVAL, errno.ENOMEM):
            raise
    except (AttributeError, RuntimeError, UnicodeError, MemoryError):
        pass
    file.unlink(missing_ok=True)
    raise CorruptFileError(f"{file}: is corrupt, and has been removed; run again to recompute it")


def is_sound(file: Path) -> bool:
    try:
        read(file)
    except (FileNotFoundError, CorruptFileError):
        return False
    return True


def is_point(file: Path) -> bool:
    """Whether a file bears the marks of a stored point that this version could have written."""
    try:
        with netCDF4.Dataset(file) as dataset:
            marked = {"format_version", "checksum", "code"} <= set(dataset.ncattrs())
            return marked and bool(dataset.getncattr("format_version") <= FORMAT_VERSION)
    except OSError:
        return False


def _refuse_newer(file: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file}: has format version {version}, and this Kalmanac reads up to "
            f"{FORMAT_VERSION}; upgrade Kalmanac"
        )


def _read_and_write_as_is(dataset: netCDF4.Dataset) -> None:
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)


def _encode(variable: Variable) -> Variable:
    dims, data = variable
    if data.dtype == bool:
        return Variable(dims, data.astype(np.int8))
    if data.dtype.kind == "M":
        return Variable(dims, data.astype("M8[us]").view(np.int64))
    if data.dtype.kind == "U":
        characters: NDArray[Any] = np.asarray(np.char.encode(data, "utf-8"))[..., None].view("S1")
        return Variable((*dims, f"characters{characters.shape[-1]}"), characters)
    return variable


def _decode(variable: Variable, attributes: list[str]) -> Variable:
    dims, data = variable
    if "dtype" in attributes:
        return Variable(dims, data.astype(bool))
    if "calendar" in attributes:
        return Variable(dims, data.view("M8[us]"))
    if "_Encoding" in attributes:
        return Variable(
            dims[:-1], np.asarray(np.char.decode(data.view(f"S{data.shape[-1]}")[..., 0], "utf-8"))
        )
    return variable


def _checksum(stored: Record) -> str:
    total = 0
    for name, (dims, data) in stored.items():
        total = zlib.crc32(" ".join([name, *dims]).encode(), total)
        total = zlib.crc32(np.ascontiguousarray(data).view(np.uint8).data, total)
    return f"crc32:{total:08x}"
