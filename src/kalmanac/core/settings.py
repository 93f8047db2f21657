"""Validated, immutable settings: the base of every model, filter and configuration section."""

import datetime as dt
import reprlib
from collections.abc import Iterable, Mapping
from functools import partial
from types import UnionType
from typing import Annotated, Any, ClassVar, Union, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from kalmanac.core.docstrings import Documented
from kalmanac.core.errors import InputError, Message, suggestion

ROUND_OFF = 1e-10
_SHAPES: tuple[Message, ...] = (
    "a number",
    "a list of numbers",
    "a matrix (a list of rows of equal length)",
)


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"should be a number, not {str(value).lower()}")
    return value


def as_numbers(value: Any, ranks: tuple[int, ...], infinite: bool = False) -> Any:
    """Any array-like as a float or as nested tuples of floats, which can be hashed."""
    expected = " or ".join(_SHAPES[rank] for rank in ranks)
    try:
        array = np.asarray(_refuse_boolean(value), dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim not in ranks or array.size == 0:
        raise InputError(f"should be {expected}, not {reprlib.repr(value)}")
    if not (np.isfinite(array) | (infinite & np.isinf(array))).all():
        raise InputError(f"should hold finite numbers only, not {reprlib.repr(value)}")
    if array.ndim == 2:
        return tuple(map(tuple, array.tolist()))
    return tuple(array.tolist()) if array.ndim else float(array)


def check_variances(value: Any) -> Any:
    if np.min(value) < 0:
        raise InputError(f"a variance cannot be negative, but this is {np.min(value):g}")
    return value


def check_covariance(value: Any) -> Any:
    """Refuse a matrix that is not square, symmetric and positive semi-definite."""
    matrix = np.asarray(value)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError("a covariance must be square, but this is {} by {}".format(*matrix.shape))
    # Judged on correlations, so that the components' units do not matter.
    scale = np.sqrt(check_variances(np.diag(matrix)))
    scale[scale == 0] = 1
    correlation = matrix / np.outer(scale, scale)
    if np.abs(correlation - correlation.T).max() > ROUND_OFF:
        raise InputError("a covariance must be symmetric")
    if np.linalg.eigvalsh(correlation)[0] < -ROUND_OFF:
        raise InputError("a covariance cannot have a negative eigenvalue")
    return value


def _number_or_date(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.datetime64) or hasattr(value, "dims"):
        array = np.asarray(value)
        return (array.astype("M8[us]") if array.dtype.kind == "M" else array).item()
    if isinstance(value, dt.date):
        return value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
    try:
        return float(_refuse_boolean(value))
    except (TypeError, ValueError):
        try:
            return dt.datetime.fromisoformat(value)
        except (TypeError, ValueError):
            raise InputError(
                f"should be a number or a date such as 2020-01-31, not {value!r}"
            ) from None


Real = Annotated[float, BeforeValidator(_refuse_boolean)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Index = Annotated[int, BeforeValidator(_refuse_boolean), Field(ge=0, lt=2**63)]
Count = Annotated[Index, Field(ge=1)]
Vector = Annotated[tuple[float, ...], BeforeValidator(partial(as_numbers, ranks=(1,)))]
Matrix = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(partial(as_numbers, ranks=(2,)))]
Covariance = Annotated[Matrix, AfterValidator(check_covariance)]
NumberOrVector = Annotated[
    float | tuple[float, ...], BeforeValidator(partial(as_numbers, ranks=(0, 1)))
]
Instant = Annotated[float | dt.datetime, BeforeValidator(_number_or_date)]
Variances = Annotated[NumberOrVector, AfterValidator(check_variances)]


class Settings(BaseModel, metaclass=Documented):
    """Keyword arguments that are checked on construction, and cannot be changed afterwards.

    Each annotated attribute of a subclass is a setting, and the first fault becomes an InputError.
    Describe a setting under `Parameters` in the docstring of the class that declares it. `help()`
    then shows it with its default, also for every class that inherits it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        """Check the settings, which are given by keyword. A fault raises an InputError."""
        # First, since a misspelt key also leaves its right spelling missing.
        self.refuse_unknown(values)
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explain(error) from None

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also_known: Iterable[str] = ()) -> None:
        """Raise an InputError for a key that is no setting, and suggest the nearest one."""
        known = {field.alias or name for name, field in cls.model_fields.items()}.union(also_known)
        for key in keys:
            if key not in known:
                raise InputError(f"unknown key; {suggestion(key, known)}", key)

    def refuse_together(self, *names: str) -> None:
        """Raise an InputError if more than one of these settings is given."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"cannot be given together with '{given[0]}'", given[1])


class Named(Settings):
    """Settings whose class has a `name` in files and tables; by default, the class's own."""

    model_config = ConfigDict(arbitrary_types_allowed=True, ser_json_inf_nan="constants")

    name: ClassVar[str]
    # The files that a user's code reads while it runs; a property may derive them from settings.
    depends_on: ClassVar[Any]

    @model_validator(mode="before")
    @classmethod
    def _make_arrays(cls, values: Any) -> Any:
        """A setting that is annotated as a NumPy array may be given as a list or a column."""
        for name, field in cls.model_fields.items():
            given = values.get(name) if isinstance(values, dict) else None
            is_sequence = isinstance(given, list | tuple) or hasattr(given, "__array__")
            if is_sequence and (kind := _array_kind(field.annotation)):
                values = values | {name: _as_array(given, kind, name)}
        return values

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.name = vars(cls).get("name", cls.__name__)


def _array_kind(annotation: Any) -> type | None:
    """The type of an array's entries, or np.generic for any; None if it is not an array."""
    origin = get_origin(annotation) or annotation
    if np.ndarray in (origin, get_origin(getattr(origin, "__value__", None))):
        named = (x for argument in get_args(annotation) for x in (argument, *get_args(argument)))
        return next((x for x in named if x in np.sctypeDict.values()), np.generic)
    is_union = get_origin(annotation) in (UnionType, Union)
    return next(filter(None, map(_array_kind, get_args(annotation))), None) if is_union else None


def _as_array(given: Any, kind: type, name: str) -> Any:
    try:
        array = np.asanyarray(given)
        if array.dtype.kind in "biufc":
            return array if kind is np.generic else array.astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        pass
    raise InputError(f"should be an array of numbers, not {reprlib.repr(given)}", name)


def check_length(values: Any, length: int, of_what: str, *key: str) -> None:
    """Refuse a list or matrix of another length; a single number fits any."""
    if np.ndim(values) and len(values) != length:
        unit = "rows" if np.ndim(values) == 2 else "values"
        raise InputError(f"has {len(values)} {unit}, but the number of {of_what} is {length}", *key)


def as_mapping(value: Any) -> dict[str, Any]:
    """A section of a configuration, ready to be passed as keyword arguments."""
    if not isinstance(value, Mapping):
        raise InputError(f"should be a mapping of keys to values, not {reprlib.repr(value)}")
    return {str(key): item for key, item in value.items()}


def _explain(error: ValidationError) -> InputError:
    fault = error.errors()[0]
    key, kind = fault["loc"], fault["type"]
    inner = fault.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        return InputError(inner.cause, *key, *inner.key)
    if kind == "missing":
        return InputError("is required", *key)
    if kind == "too_short":
        return InputError("cannot be empty", *key)
    expected = {
        "model_type": "should be a mapping of keys to values",
        "dict_type": "should be a mapping of keys to values",
        "tuple_type": "should be a list",
    }.get(kind, fault["msg"].removeprefix("Input ").split(", unable")[0])
    return InputError(f"{expected}, not {reprlib.repr(fault['input'])}", *key)
