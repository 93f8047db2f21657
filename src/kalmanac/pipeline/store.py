"""Records as NetCDF files.

The format is NetCDF's 64-bit classic one (CDF-5). It is several times quicker to open than the
HDF5-based one and takes no locks on shared file systems. It would read a truncated file as
zeros, though, so every file carries a checksum of its data.
"""

import errno
import itertools
import logging
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import InputError, cause_of
from kalmanac.core.files import hash_file, write_whole
from kalmanac.core.labels import cf_attributes
from kalmanac.core.records import Record, Variable
from kalmanac.core.stopwatch import spending
from kalmanac.core.versions import FORMAT_VERSION, library_versions
from kalmanac.pipeline.damage import DamageError, Header

_HDF5 = b"\x89HDF"
# As a header has it: the name, the type (characters), the length (14) and the value.
_CHECKSUM_ATTRIBUTE = re.compile(rb"checksum\0{3}\x02\0{7}\x0e(crc32:[0-9a-f]{8})")
_USUAL_HEADER = 8192


class CorruptFileError(InputError):
    """A stored file that is not as it was written."""


@spending("files")
def write(file: Path, record: Record, **attributes: Any) -> None:
    stored = {name: _encode(variable) for name, variable in record.items()}
    # In memory, so that a full disk is an ordinary OSError.
    dataset = netCDF4.Dataset(file.name, "w", format="NETCDF3_64BIT_DATA", memory=1)
    dataset.setncatts(
        {
            "format_version": FORMAT_VERSION,
            **attributes,
            "library_versions": library_versions(),
            "checksum": _checksum(stored),
        }
    )
    described = cf_attributes(record)
    for name, (dims, data) in stored.items():
        for dim, length in zip(dims, data.shape, strict=True):
            if dim not in dataset.dimensions:
                dataset.createDimension(dim, length)
        # The format pads to four bytes, and unless it is filled, the padding holds stray memory.
        fill = None if data.nbytes % 4 else False
        variable = dataset.createVariable(name, data.dtype, dims, fill_value=fill)
        variable.setncatts(described.get(name, {}))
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
def read(file: Path, sets_aside: bool = True) -> Record:
    """A stored record. A file that is proved damaged is set aside, and so computed again.

    Without `sets_aside`, it stays where it is, and the DamageError is the caller's to explain.
    """
    try:
        return _read_or_prove_damage(file)
    except DamageError as damage:
        if not sets_aside:
            raise
        raise CorruptFileError(
            f"{file}: is corrupt: {damage}. It has been set aside as {_set_aside(file).name}; "
            "run again to recompute it"
        ) from None
    except FileNotFoundError:
        raise
    except (OSError, MemoryError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or cause_of(error)
        raise InputError(f"{file}: cannot be read now, and is left as it is: {cause}") from None


def is_sound(file: Path) -> bool:
    try:
        read(file)
    except FileNotFoundError:
        return False
    except CorruptFileError as error:
        logging.getLogger("kalmanac").warning("Notice: %s", str(error).rpartition(";")[0])
        return False
    return True


def stamp(file: Path) -> str:
    """What tells one content of a stored file from another, mostly without reading its data."""
    with file.open("rb") as content:
        found = _CHECKSUM_ATTRIBUTE.search(content.read(_USUAL_HEADER))
    return found[1].decode() if found else hash_file(file)


def _read_or_prove_damage(file: Path) -> Record:
    with file.open("rb") as content:
        if content.read(4) == _HDF5:  # another program's copy, or a newer format
            return _read_by_library(file)
        content.seek(0)
        # First, since the library trusts a header, and would allocate whatever that declares.
        header = Header(content)
        _check_version(file, header.attributes.get("format_version"))
        try:
            return _read_by_library(file)
        except (OSError, MemoryError, RuntimeError, DamageError) as error:
            if header.checksum() != str(header.attributes.get("checksum")):
                raise DamageError("its data do not match their checksum") from None
            if isinstance(error, DamageError):
                raise OSError(errno.EIO, "two readings of it disagree") from None
            raise


def _read_by_library(file: Path) -> Record:
    with netCDF4.Dataset(file) as dataset:
        marks = set(dataset.ncattrs())
        _check_version(file, dataset.format_version if "format_version" in marks else None)
        _read_and_write_as_is(dataset)
        variables = dataset.variables
        stored = {n: Variable(v.dimensions, np.asarray(v[...])) for n, v in variables.items()}
        if "checksum" not in marks or _checksum(stored) != str(dataset.checksum):
            raise DamageError("its data do not match their checksum")
        return {n: _decode(stored[n], vars(v)) for n, v in variables.items()}


def _set_aside(file: Path) -> Path:
    """Rename a file, to a name that no earlier one has."""
    endings = itertools.chain([".damaged"], (f".damaged{n}" for n in itertools.count(2)))
    names = (file.with_name(file.name + ending) for ending in endings)
    aside = next(name for name in names if not os.path.lexists(name))
    with suppress(FileNotFoundError):  # another job that reads it was quicker
        file.rename(aside)
    return aside


def is_point(file: Path) -> bool:
    """Whether a file bears the marks of a stored point that this version could have written."""
    try:
        with netCDF4.Dataset(file) as dataset:
            marked = {"format_version", "checksum", "code"} <= set(dataset.ncattrs())
            return marked and bool(dataset.getncattr("format_version") <= FORMAT_VERSION)
    except OSError:
        return False


def _check_version(file: Path, attribute: Any) -> None:
    version = np.squeeze(attribute)
    if version.ndim or version.dtype.kind not in "iuf" or not version >= 1:
        raise DamageError("it has no format version")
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


def _decode(variable: Variable, attributes: dict[str, Any]) -> Variable:
    dims, data = variable
    # The checksum does not cover attributes, so a garbled one must not change the data's meaning.
    if data.dtype == np.int8 and attributes:
        return Variable(dims, data.astype(bool))
    if "calendar" in attributes or any(
        str(v).startswith("microseconds since") for v in attributes.values()
    ):
        return Variable(dims, data.view("M8[us]"))
    if data.dtype.kind == "S":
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
