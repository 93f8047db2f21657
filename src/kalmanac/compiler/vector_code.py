"""Write the loop over all columns for arithmetic that is stated for one column.

The statement is run once on matrices of `Term`, which record each sum and product. The record is
then written out, in LLVM's language, as one straight piece of vector code. numba does not get
there from nested loops: it cannot vectorise dozens of running sums at once.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

# statement(*columns, *constants) returns new columns, and sums over all columns.
Statement = Callable[..., tuple[Sequence[Any], Sequence[Any]]]
Shape = tuple[int, ...]

_REAL, _INTEGER, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_WIDTH = 4  # columns in a vector. It fixes the order of the sums, so it is the same everywhere
_VECTOR = ir.VectorType(_REAL, _WIDTH)
_VECTORS_AT_ONCE = 3  # the running sums live in memory, and are loaded and stored once for all
_serial_numbers = itertools.count()


class Term:
    """A number in the statement: an entry of an argument, a literal, or an operation on two."""

    def __init__(self, kind: str, *parts: Any, is_constant: bool) -> None:
        self.kind, self.parts, self.is_constant = kind, parts, is_constant
        self.serial_number = next(_serial_numbers)

    def __add__(self, other: Any) -> Any:
        return _operation("fadd", self, other)

    def __sub__(self, other: Any) -> Any:
        return _operation("fsub", self, other)

    def __mul__(self, other: Any) -> Any:
        return _operation("fmul", self, other)

    __radd__, __rmul__ = __add__, __mul__


def _operation(kind: str, left: Term, right: Any) -> Any:
    if isinstance(right, int | float):
        right = Term("literal", float(right), is_constant=True)
    if not isinstance(right, Term):
        return NotImplemented
    return Term(kind, left, right, is_constant=left.is_constant and right.is_constant)


def trace(
    statement: Statement, rows: Sequence[int], constants: Sequence[Shape]
) -> tuple[Sequence[Any], Sequence[Any]]:
    """What the statement makes of one column of each of these heights, and of these constants."""
    arguments = []
    for position, shape in enumerate([*((height, 1) for height in rows), *constants]):
        entries = [
            Term("entry", position, index, is_constant=position >= len(rows))
            for index in range(int(np.prod(shape)))
        ]
        arguments.append(np.array(entries, dtype=object).reshape(shape))
    return statement(*arguments)


def write_loop(name: str, given: int, columns: Sequence[Any], sums: Sequence[Any]) -> Any:
    """A module with the function name(count, *given arguments, *new columns, *sums)."""
    module = ir.Module(name)
    pointers = [_REAL.as_pointer()] * (given + len(columns) + len(sums))
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_INTEGER, *pointers]), name)
    writer = _Writer(function)
    count, results = writer.count, writer.arrays[given:]
    # A term that stands in several places is summed once. The order in which the statement made
    # the terms keeps those that share a factor together.
    terms = sorted({term for each in sums for term in each.flat}, key=lambda t: t.serial_number)
    totals = {term: writer.on_stack(_REAL(0)) for term in terms}
    targets = list(zip(results, columns, strict=False))

    builder, stride = writer.builder, _INTEGER(_WIDTH * _VECTORS_AT_ONCE)
    whole = builder.sub(count, builder.srem(count, stride))
    with cgutils.for_range_slice(builder, _INTEGER(0), whole, stride) as (first, _):
        starts = [builder.add(first, _INTEGER(_WIDTH * i)) for i in range(_VECTORS_AT_ONCE)]
        writer.write_turn(_VECTOR, starts, targets, totals)
    with cgutils.for_range_slice(builder, whole, count, _INTEGER(1)) as (column, _):
        writer.write_turn(_REAL, [column], targets, totals)

    for pointer, matrix in zip(results[len(columns) :], sums, strict=True):
        for index, term in enumerate(matrix.flat):
            builder.store(
                writer.sum_of_lanes(totals[term]), builder.gep(pointer, [_INTEGER(index)])
            )
    builder.ret_void()
    writer.setup.branch(function.blocks[1])
    return module


class _Writer:
    """`setup` writes what comes before the loops, and `builder` all the rest."""

    def __init__(self, function: Any) -> None:
        self.count, *self.arrays = function.args
        self.setup, self.builder = (ir.IRBuilder(function.append_basic_block()) for _ in range(2))
        self.constants: dict[Term, Any] = {}

    def write_turn(
        self, kind: Any, starts: list[Any], targets: list[tuple[Any, Any]], totals: dict[Term, Any]
    ) -> None:
        """One turn of a loop, which takes a vector or a number from each of these columns on."""
        known: list[dict[Term, Any]] = [{} for _ in starts]
        for start, values in zip(starts, known, strict=True):
            # All is read before anything is written, so a result may overwrite an argument.
            new = [
                (self._value(term, kind, start, values), self._place(array, row, start))
                for array, matrix in targets
                for row, term in enumerate(matrix.flat)
            ]
            for value, place in new:
                self._store(value, place)
        for term, place in totals.items():
            total = self._load(kind, place)
            for start, values in zip(starts, known, strict=True):
                value = self._value(term, kind, start, values)
                total = self.builder.fadd(total, value, flags=["contract"])
            self._store(total, place)

    def on_stack(self, number: Any) -> Any:
        """The place of a vector that starts with this number in every lane."""
        place, first = self.setup.alloca(_VECTOR), ir.VectorType(_LANE, _WIDTH)(None)
        vector = self.setup.insert_element(_VECTOR(ir.Undefined), number, _LANE(0))
        self.setup.store(self.setup.shuffle_vector(vector, vector, first), place)
        return place

    def sum_of_lanes(self, place: Any) -> Any:
        vector = self.builder.load(place)
        total, *others = (self.builder.extract_element(vector, _LANE(i)) for i in range(_WIDTH))
        for lane in others:
            total = self.builder.fadd(total, lane)
        return total

    def _value(self, term: Term, kind: Any, start: Any, known: dict[Term, Any]) -> Any:
        if term.is_constant:  # loaded at each use, which leaves the registers to the columns
            if term not in self.constants:
                self.constants[term] = self.on_stack(self._constant(term))
            return self._load(kind, self.constants[term])
        if term not in known:
            if term.kind == "entry":
                position, row = term.parts
                known[term] = self._load(kind, self._place(self.arrays[position], row, start))
            else:
                operands = [self._value(part, kind, start, known) for part in term.parts]
                known[term] = getattr(self.builder, term.kind)(*operands, flags=["contract"])
        return known[term]

    def _constant(self, term: Term) -> Any:
        if term.kind == "literal":
            return _REAL(*term.parts)
        if term.kind == "entry":
            position, index = term.parts
            return self.setup.load(self.setup.gep(self.arrays[position], [_INTEGER(index)]))
        return getattr(self.setup, term.kind)(*map(self._constant, term.parts))

    def _place(self, array: Any, row: int, column: Any) -> Any:
        beginning = self.setup.gep(array, [self.setup.mul(self.count, _INTEGER(row))])
        return self.builder.gep(beginning, [column])

    def _load(self, kind: Any, place: Any) -> Any:
        return self.builder.load(self.builder.bitcast(place, kind.as_pointer()), align=8)

    def _store(self, value: Any, place: Any) -> None:
        self.builder.store(value, self.builder.bitcast(place, value.type.as_pointer()), align=8)
