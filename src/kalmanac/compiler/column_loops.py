"""One pass over the many columns of matrices that have few rows, such as (mode, particle).

BLAS is slow on matrices so thin, and NumPy makes a pass for each operation. Here a statement in
NumPy's notation, made of sums and products, becomes one loop for matrices of a given height:

    def turned(particles, matrix):
        moved = matrix @ particles
        return [moved], [moved @ moved.T]  # new columns, and sums over all columns

`vector_code.py` writes the loop. This file turns it into machine code, caches that, and calls it.
"""

import ctypes
import pickle
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from kalmanac.compiler.vector_code import Shape, Statement, trace, write_loop
from kalmanac.core.cache_files import cache_folder, read_checked, write_checked
from kalmanac.core.fingerprint import digest, fingerprint, name_of
from kalmanac.core.keys import sources
from kalmanac.core.records import Array
from kalmanac.core.stopwatch import spending

# Beyond this height the code grows too long, and BLAS does well.
MOST_ROWS = 8
_CACHE_LINE = 64  # bytes


class Loop(NamedTuple):
    address: int  # for `run_loop`
    function: Any
    new_rows: list[int]
    sums: list[Shape]
    engine: Any  # owns the machine code


def over_columns(statement: Statement, columns: Sequence[Array], *constants: Array) -> list[Array]:
    """The statement's new columns and then its sums: by a loop if the rows are few, or by NumPy."""
    rows, counts = zip(*[matrix.shape for matrix in columns], strict=True)
    if not 0 < max(rows) <= MOST_ROWS or not min(counts):
        return [matrix for part in statement(*columns, *constants) for matrix in part]
    if (count := min(counts)) != max(counts):
        raise TypeError("the matrices of a loop need the same number of columns")
    loop = compile_loop(statement, rows, tuple([matrix.shape for matrix in constants]))
    given = [np.ascontiguousarray(matrix, dtype=float) for matrix in (*columns, *constants)]
    results = [aligned(height, count) for height in loop.new_rows] + [*map(np.empty, loop.sums)]
    loop.function(count, *map(_address, given + results))
    return results


def _address(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except TypeError:  # it is read-only, and takes NumPy's slower way
        return int(array.ctypes.data)


def aligned(rows: int, count: int) -> Array:
    """An empty matrix that starts a cache line, so that fewer vectors straddle two."""
    storage = np.empty(rows * count + _CACHE_LINE // 8)
    first = -_address(storage) % _CACHE_LINE // 8
    return storage[first : first + rows * count].reshape(rows, count)


@intrinsic  # type: ignore[untyped-decorator]
def run_loop(typing_context: Any, address: Any, count: Any, arrays: Any) -> Any:
    """For compiled code: run a loop on a tuple of its arguments and results, all contiguous."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        pairs = zip(arrays, cgutils.unpack_tuple(builder, given[2]), strict=True)
        values = [given[1], *(context.make_helper(builder, *pair).data for pair in pairs)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, arrays), generate


@cache
def compile_loop(statement: Statement, rows: tuple[int, ...], constants: tuple[Shape, ...]) -> Loop:
    """The loop of one of the package's top-level functions, for arguments of these sizes."""
    triple, processor, features = cpu_target.target_context.codegen().magic_tuple()
    machine = binding.Target.from_triple(triple).create_target_machine(
        processor, features, opt=3, codemodel="jitdefault", jit=True
    )
    given = len(rows) + len(constants)
    code = fingerprint(name_of(statement), name_of(compile_loop)), statement.__qualname__
    key = digest([code, rows, constants, triple, processor, features, llvmlite.__version__])
    folder = None if sources.is_mixed() else cache_folder(key)
    if not (stored := folder and read_checked(folder / "loop")):
        with spending("compiling"):
            columns, sums = trace(statement, rows, constants)
            module = binding.parse_assembly(str(write_loop("loop", given, columns, sums)))
            shapes = [len(each) for each in columns], [each.shape for each in sums]
            stored = pickle.dumps((machine.emit_object(module), *shapes))
        if folder:
            write_checked(folder / "loop", stored)

    machine_code, new_rows, sum_shapes = pickle.loads(stored)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    address = engine.get_function_address("loop")
    pointers = [ctypes.c_void_p] * (given + len(new_rows) + len(sum_shapes))
    function = ctypes.CFUNCTYPE(None, ctypes.c_int64, *pointers)(address)
    return Loop(address, function, new_rows, sum_shapes, engine)
