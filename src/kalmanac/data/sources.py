"""Columns from CSV, TSV, Excel and NetCDF files, and from pandas, xarray and NumPy objects."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.limits import check_expansion, check_limit
from kalmanac.core.text_files import read_text, shown_path
from kalmanac.data.columns import Cells, Columns, gather_rows, position_of
from kalmanac.data.workbooks import workbook_rows

Names = Sequence[str] | None


def file_columns(path: Path, time: str | None, columns: Names, sheet: str | None) -> Columns:
    """The kind of file is told by its first bytes, since endings are often wrong."""
    source = shown_path(path)
    try:
        with path.open("rb") as file:
            start = file.read(4)
        check_limit("FILE_GB", path.stat().st_size / 1e9, f"{source}: ")
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    if start == b"PK\x03\x04":
        return gather_rows(workbook_rows(path, source, sheet), source, "row", time, columns)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{source}: is in Excel's old format; save it as .xlsx or as CSV")
    if start in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        try:
            return _netcdf_columns(path, time, columns, source)
        except (OSError, RuntimeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{source}: cannot be read as NetCDF: {error}") from None
    text = read_text(path)
    delimiter = _delimiter(text)
    found = gather_rows(_text_rows(text, delimiter, source), source, "line", time, columns)
    return replace(found, semicolons=delimiter == ";")


def _delimiter(text: str) -> str:
    """The one that splits most lines into the same number of cells; a comma may be a decimal's."""
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in text[:50_000].split("\n")[:400] if line.strip()]

    def agreement(delimiter: str) -> float:
        try:
            counts = [
                len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            ]
        except csv.Error:
            return 0
        return float(np.mean(np.greater(counts, 1))) if counts else 0

    shares = {delimiter: agreement(delimiter) for delimiter in "\t;|,"}
    best = max(shares.values())
    return next(d for d, share in shares.items() if share >= 0.8 * best) if best > 0.3 else " "


def _text_rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, Cells]]:
    lines = map(str.strip, io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line + 1}: {error}; is a quotation mark left open?"
        ) from None


def _netcdf_columns(path: Path, time: str | None, columns: Names, source: str) -> Columns:
    """Only the times and the variables that are asked for are loaded."""
    import netCDF4
    import xarray as xr  # slow to import

    with netCDF4.Dataset(path) as file:
        names = list(file.variables)
        times = file[names[position_of(time or "time", names, source)]]
        along = [n for n in names if set(times.dimensions[:1]) & set(file[n].dimensions)]
        asked = [along[position_of(n, along, source)] for n in columns] if columns else along
        asked.append(times.name)
        numbers = sum(math.prod(file[name].shape) for name in set(asked))
        check_expansion(8 * numbers, path.stat().st_size, 2.5e8, f"{source}: ")
    others = [name for name in names if name not in asked]
    with xr.open_dataset(path, engine="netcdf4", drop_variables=others) as dataset:
        return object_columns(dataset, time, columns, source)


def object_columns(data: Any, time: Any, columns: Names, source: str = "the data") -> Columns:
    """`time` names a column or a coordinate, or holds the times themselves."""
    named = time if isinstance(time, str) else None
    if hasattr(data, "dims"):
        time_name, times, table = _xarray_table(data, named, columns, source)
        columns = None
    else:
        time_name, times, table = _frame_table(data, named, source)
    if time is not None and named is None:
        times = _cells(time)
    names = list(table)
    values = (
        {name: table[names[position_of(name, names, source)]] for name in columns}
        if columns
        else table
    )
    if not values or any(len(cells) != len(times) or not len(cells) for cells in values.values()):
        raise InputError(
            f"{source}: needs one or more channels, with a value for each of the {len(times)} times"
        )
    return Columns(source, "row", range(len(times)), time_name, times, values)


def _cells(values: Any) -> Any:
    if getattr(getattr(values, "dtype", None), "tz", None):
        import pandas as pd

        values = pd.DatetimeIndex(values).tz_convert(None)
    return np.atleast_1d(np.asarray(values))


def _frame_table(data: Any, time: str | None, source: str) -> tuple[str, Cells, dict[str, Cells]]:
    import pandas as pd  # slow to import

    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError):
        raise InputError(f"{source}: should be a file's path, or a table (time, channel)") from None
    if not frame.columns.is_unique:
        raise InputError(f"{source}: has two columns of one name")
    table = {str(name): _cells(frame[name]) for name in frame}
    time = time or next((name for name in table if name.lower() == "time"), None)
    if time is None or (time == frame.index.name and time not in table):
        return str(frame.index.name or "time"), _cells(frame.index), table
    name = list(table)[position_of(time, list(table), source)]
    return name, table.pop(name), table


def _xarray_table(
    data: Any, time: str | None, columns: Names, source: str
) -> tuple[str, Cells, dict[str, Cells]]:
    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "value")
    names = list(map(str, dataset.variables))
    times = dataset[names[position_of(time or "time", names, source)]]
    if times.ndim != 1:
        raise InputError(f"{source}: '{times.name}' should have one dimension")
    along = [
        str(name)
        for name, x in dataset.data_vars.items()
        if times.dims[0] in x.dims and name != times.name
    ]
    table: dict[str, Cells] = {}
    for name in columns or along:
        variable = dataset[along[position_of(name, along, source)]].transpose(times.dims[0], ...)
        check_limit("FILE_GB", 8e-9 * variable.size, f"{source}, variable '{name}': ")
        check_limit("COMPONENTS", math.prod(variable.shape[1:]), f"{source}, variable '{name}': ")
        channels = variable.to_numpy().reshape(times.size, -1).T
        table |= {name if len(channels) == 1 else f"{name}_{i}": x for i, x in enumerate(channels)}
    return str(times.name), _cells(times), table
