"""What a value consists of, in a form that is the same in every process."""

import copyreg
import hashlib
from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import PurePath
from types import BuiltinMethodType, MethodType, MethodWrapperType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from kalmanac.core.keys.libraries import is_self_contained

PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
_BOUND = (MethodType, BuiltinMethodType, MethodWrapperType)
_WRAPPERS: dict[type, str] = {
    property: "fget",
    cached_property: "func",
    classmethod: "__func__",
    staticmethod: "__func__",
    type(cache(id)): "__wrapped__",
}


def contents_of(value: Any) -> list[Any] | None:
    """The parts of a number, an array, a table or a container; None for anything else.

    Files that are read lazily, such as NumPy's archives and xarray's datasets, are read here.
    """
    if isinstance(value, np.ndarray | np.generic):
        return _array(value)
    for kind in (int, float, complex, str, bytes):
        if isinstance(value, kind):
            return [kind.__repr__(value)]
    if isinstance(value, list | tuple):
        is_flat = all(type(item) in PLAIN for item in value)
        return [repr(list(value))] if is_flat else list(value)
    if isinstance(value, PurePath):
        return [str(value)]
    if isinstance(value, BaseModel):
        fields = {name: getattr(value, name) for name in type(value).model_fields}
        return [fields, value.__pydantic_private__, value.__pydantic_extra__]
    if (table := _labelled(value)) is not None:
        return table
    if isinstance(value, Mapping):
        return [
            *value.items(),
            getattr(type(value), "default_factory", None) and value.__reduce__()[1],
        ]
    return None


def parts_of(value: Any, library: str | None) -> list[Any] | None:
    """What an object wraps, or else what pickle would store of it; None if it cannot be known.

    `library` is the dotted name of its class, unless that is a user's.
    """
    if is_numbas(value):
        return [str(value) if str(library).startswith("numba.core.typ") else value.py_func]
    if isinstance(value, np.ufunc):  # one of np.frompyfunc hides its function
        return None if "vectorized" in value.__name__ else [value.__name__]
    if isinstance(value, np.vectorize):
        return [value.pyfunc, value.otypes, value.excluded, value.signature]
    for kind, attribute in _WRAPPERS.items():
        if isinstance(value, kind):
            return [getattr(value, attribute)]
    if isinstance(value, _BOUND):
        if isinstance(value.__self__, ModuleType):  # compiled, and no library's
            return None
        return [value.__self__, getattr(value, "__func__", value.__name__)]
    if library and not is_self_contained(library):
        return None
    reduce = copyreg.dispatch_table.get(type(value))
    reduced: Any = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    return [*reduced[1:3], *(list(items or ()) for items in reduced[3:5])]


def is_numbas(value: Any) -> bool:
    return any(kind.__module__.startswith("numba.") for kind in type(value).__mro__)


def _array(value: Any) -> list[Any]:
    array = np.asarray(value)
    if array.dtype.hasobject:
        numbers = array.tolist()
    else:
        numbers = hashlib.sha256(
            np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        ).hexdigest()
    # Subclasses keep a mask or units beside the numbers; a memory map keeps only its file.
    beside = {} if isinstance(value, np.memmap) else getattr(value, "__dict__", {})
    return [str(array.dtype), array.shape, numbers, beside]


def _labelled(value: Any) -> list[Any] | None:
    """Without importing pandas or xarray, which is slow."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
    if ("pandas", "DataFrame") in kinds:
        return [value.columns, value.attrs, *(column for _, column in value.items())]
    if ("pandas", "Series") in kinds:
        return [value.name, str(value.dtype), value.index, value.to_numpy()]
    if ("pandas", "Index") in kinds:
        return [list(value.names), str(value.dtype), value.to_numpy()]
    if kinds & {("xarray", "Dataset"), ("xarray", "DataArray"), ("xarray", "Variable")}:
        return [value.to_dict(data="array")]
    return None
