"""Measurements in a NetCDF file, by the CF conventions."""

import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import InputError
from kalmanac.core.limits import check_expansion
from kalmanac.data.columns import Selection, Table
from kalmanac.data.gridded import Field, gridded_table, within_valid_range
from kalmanac.data.numbers import as_number, equal_to_any

_RANGES = ("valid_range", "valid_min", "valid_max")
# In the header of each classic format: the bytes of a count, and of a variable's offset.
_CLASSIC = {"NETCDF3_CLASSIC": (4, 4), "NETCDF3_64BIT_OFFSET": (4, 8), "NETCDF3_64BIT_DATA": (8, 8)}


def netcdf_table(path: Path, source: str, selection: Selection) -> Table:
    import netCDF4  # slow to import

    size = path.stat().st_size
    try:
        with netCDF4.Dataset(path.absolute()) as file:
            _check_whole(file, size, source)
            return gridded_table(_fields(file, size, source), selection, source, size)
    except InputError:
        raise
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{source}: cannot be read as NetCDF: {cause}") from None


def _fields(group: Any, size: int, source: str, prefix: str = "") -> dict[str, Field]:
    """A variable in a group is named by its path, as in 'gauge/level'."""
    coordinates = " ".join(
        str(vars(each).get("coordinates", "")) for each in (group, *group.variables.values())
    )
    fields = {}
    for name, variable in group.variables.items():
        kind = getattr(variable.dtype, "kind", "U")
        rank = variable.ndim - (kind == "S" and variable.ndim > 1)  # the last counts characters
        dims = tuple(f"{dim.group().path}/{dim.name}" for dim in variable.get_dims())[:rank]
        is_data = kind in "fiu" and name not in (*variable.dimensions, *coordinates.split())
        read = partial(_read, variable, size, source)
        attributes = vars(variable)
        if str(attributes.get("dtype")).startswith("timedelta64"):  # as xarray marks time deltas
            attributes["units"] = f"elapsed {attributes.get('units')}"
        fields[prefix + name] = Field(dims, variable.shape[:rank], attributes, is_data, read)
    for name, inner in group.groups.items():
        fields |= _fields(inner, size, source, f"{prefix}{name}/")
    return fields


def _read(variable: Any, size: int, source: str) -> NDArray[Any]:
    """netCDF4 unpacks the values, and masks fill values and those outside the valid range."""
    # A chunk is unpacked whole, however little of it is wanted.
    chunk = variable.chunking()
    numbers = max(math.prod(chunk) if isinstance(chunk, list) else 0, math.prod(variable.shape))
    check_expansion(numbers * getattr(variable.dtype, "itemsize", 8), size, 2.5e8, f"{source}: ")
    variable.set_auto_chartostring(False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = variable[...]
    if values.dtype.kind == "S" and values.ndim > 1:
        letters = np.ascontiguousarray(np.ma.filled(values, b""))
        return np.asarray(np.char.decode(letters.view(f"S{values.shape[-1]}")[..., 0], "utf-8"))
    if values.dtype.kind not in "fiu":
        return np.asarray(values)
    if np.ma.is_masked(values):
        values = values.astype(values.dtype if values.dtype.kind == "f" else float).filled(np.nan)
    unused = " ".join(str(warning.message) for warning in caught)
    if "no unpacking" in unused:
        raise InputError(
            f"{source}: '{variable.name}' has a scale_factor or add_offset that is no number"
        )
    return _with_unused_marks(np.asarray(values), vars(variable), unused)


def _with_unused_marks(
    values: NDArray[Any], attributes: dict[str, Any], unused: str
) -> NDArray[Any]:
    """netCDF4 passes over a mark that the variable's type cannot hold exactly, and only warns.

    That is so for -999.9 beside single precision, and for a packed variable's unpacked marks.
    """
    for name in ("missing_value", "_FillValue"):
        if name in attributes and (name in unused or values.dtype.kind == "f"):
            packed = "scale_factor" in attributes or "add_offset" in attributes
            marks = [as_number(mark, ".") for mark in np.ravel(attributes[name]).tolist()]
            if name in unused or not packed:
                gaps = equal_to_any(values, [mark for mark in marks if mark is not None])
                values = np.where(gaps, np.nan, values) if gaps.any() else values
    ranges = {name: attributes[name] for name in _RANGES if name in attributes and name in unused}
    return within_valid_range(values, ranges)


def _check_whole(file: Any, size: int, source: str) -> None:
    """The library would read the lost end of a classic file as zeros."""
    if file.data_model not in _CLASSIC or file.disk_format != "NETCDF3":
        return
    count, offset = _CLASSIC[file.data_model]

    def text(length: int) -> int:
        return count + length + -length % 4

    def attributes(holder: Any) -> int:
        lengths = {
            name: len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
            for name, value in vars(holder).items()
        }
        return 4 + count + sum(text(len(name)) + 4 + text(n) for name, n in lengths.items())

    least = 12 + 3 * count + attributes(file) + sum(text(len(d)) + count for d in file.dimensions)
    for name, variable in file.variables.items():
        least += text(len(name)) + (2 + variable.ndim) * count + attributes(variable) + 4 + offset
        least += math.prod(variable.shape) * variable.dtype.itemsize
    if size < least:
        raise InputError(f"{source}: is cut short: it has {size:,} bytes of at least {least:,}")
