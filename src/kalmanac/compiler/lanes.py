"""Arithmetic on four members at once, in one vector register.

The compiler vectorises only simple loops by itself, and neither a Fourier transform nor a running
sum is one. `lanes_at` views a matrix with `LANES` columns as a sequence of its rows. A row adds,
subtracts and multiplies like a number, so code that is written for one member moves four.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kalmanac.compiler.routines import inlined

LANES = 4
Lanes = Any  # in annotations: a row, or a sequence of rows

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
# Packed, so that a row may lie at any address.
_PACKED = ir.LiteralStructType([_VECTOR], packed=True)
_INSTRUCTIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
}


class _RowType(types.Type):  # type: ignore[misc]
    pass


def _as_vector(builder: Any, value: Any) -> Any:
    """A row's numbers, or one number in every lane."""
    if value.type == _PACKED:
        return builder.extract_value(value, 0)
    vector = _VECTOR(ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _define_operator(row: _RowType, function: Any, instruction: str) -> None:
    pairs = (row, row), (row, types.float64), (types.float64, row)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        result = getattr(builder, instruction)(*(_as_vector(builder, each) for each in given))
        return builder.insert_value(_PACKED(ir.Undefined), result, 0)

    type_callable(function)(lambda context: lambda a, b: row if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(generate)


def _define_row() -> _RowType:
    row = _RowType("lanes")
    register_model(_RowType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PACKED))
    for instruction, functions in _INSTRUCTIONS.items():
        for function in functions:
            _define_operator(row, function, instruction)
    return row


_ROW = _define_row()


@intrinsic  # type: ignore[untyped-decorator]
def lanes_at(typing_context: Any, storage: Any, first: Any) -> Any:
    """The rows of a contiguous array from row `first` on. They must not outlive it.

    Index -1 is the row before `first`, and no index is checked.
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_helper(builder, storage, given[0]).data
        return builder.gep(builder.bitcast(data, _PACKED.as_pointer()), [given[1]])

    return types.CPointer(_ROW)(storage, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def zero_lanes(typing_context: Any) -> Any:
    return _ROW(), lambda *_: _PACKED(None)


@inlined
def groups_for(count: int) -> int:
    """How many registers hold this many numbers."""
    return (count + LANES - 1) // LANES
