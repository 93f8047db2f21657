"""The settings of a user's model as a record, which stands for `self` in compiled code."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from kalmanac.compiler.routines import inlined
from kalmanac.core.records import Array
from kalmanac.models.base import Model


def numeric_fields(model: Model) -> Any:
    """The parameters as one record, which takes the place of `self` in compiled code."""
    numeric = {"_aligned": np.zeros(())}  # so that the record is a whole number of floats
    for name in type(model).model_fields:
        value = getattr(model, name)
        if isinstance(value, int | float | tuple | list | np.generic) or type(value) is np.ndarray:
            with suppress(ValueError):  # rows of different lengths
                numeric[name] = np.asarray(value)
    numeric = {name: x for name, x in numeric.items() if x.dtype.kind in "biufc"}
    layout = np.dtype([(name, x.dtype, x.shape) for name, x in numeric.items()], align=True)
    record = np.zeros(1, layout)  # also in the gaps between its fields
    for name, value in numeric.items():
        record[name] = value
    return record


@intrinsic  # type: ignore[untyped-decorator]
def _as_record(typing_context: Any, array: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_helper(builder, array, given[0]).data
        return builder.bitcast(data, context.get_value_type(record.instance_type))

    return record.instance_type(array, record), generate


def as_method(
    function: Callable[..., Any], layout: np.dtype[Any], count: int
) -> Callable[..., Any]:
    record: types.Record = numba.from_dtype(layout)

    @inlined
    def call(parameters: Array, state: Array, time: float, inputs: Array) -> Any:
        if count == 1:
            return function(_as_record(parameters, record), state)
        if count == 2:
            return function(_as_record(parameters, record), state, time)
        return function(_as_record(parameters, record), state, time, inputs)

    return call
