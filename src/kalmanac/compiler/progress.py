"""Let compiled loops report their progress, and stop at Ctrl-C.

Python handles a signal only while it runs, so a long loop must hand it control now and then.
Each `at_cycle` or `at_step` counts down a shared number, which costs about a nanosecond. At zero
the loop calls Python, which sets the count so that the next call comes in a hundredth of a second.
An error in that call, such as KeyboardInterrupt, ends the kernel.
"""

import ctypes
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kalmanac.core.progress import report_cycle

_SECONDS_APART = 0.01
_MOST_GROWTH = 16  # of the count, since the first few turns of a loop may be unlike the rest
_INTEGER = ir.IntType(64)
_shared = (ctypes.c_int64 * 3)()  # the count, the cycles done, and all cycles
_stride, _last_call = 1, 0.0


def restart() -> None:
    """Forget the last loop's pace."""
    global _stride, _last_call
    _shared[0], _shared[2], _stride, _last_call = 2, 0, 2, time.perf_counter()


def _take_turn() -> None:
    global _stride, _last_call
    if _shared[2]:
        report_cycle(_shared[1], _shared[2])
    now = time.perf_counter()
    growth = min(_MOST_GROWTH, _SECONDS_APART / max(now - _last_call, 1e-9))
    _shared[0] = _stride = max(1, int(_stride * growth))
    _last_call = now


# By name rather than by address, so that the machine code can be cached.
binding.add_symbol("kalmanac_progress", ctypes.addressof(_shared))
binding.add_symbol("kalmanac_take_turn", id(_take_turn))


@intrinsic  # type: ignore[untyped-decorator]
def at_cycle(typing_context: Any, done: Any, total: Any) -> Any:
    """Call this first in each turn of a kernel's loop over cycles."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        for index, value in enumerate(arguments, start=1):
            builder.store(value, _slot(builder, index))
        return _count_down(context, builder)

    return types.void(types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def at_step(typing_context: Any) -> Any:
    """Call this in an inner loop that may be long, such as the model's steps across a gap."""
    return types.void(), lambda context, builder, *_: _count_down(context, builder)


def _count_down(context: Any, builder: Any) -> Any:
    count = builder.sub(builder.load(_slot(builder, 0)), _INTEGER(1))
    builder.store(count, _slot(builder, 0))
    with cgutils.if_unlikely(builder, builder.icmp_signed("<=", count, _INTEGER(0))):
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        function = _symbol(builder, "kalmanac_take_turn", python.pyobj.pointee)
        result = python.call_function_objargs(function, ())
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
    return context.get_dummy_value()


def _slot(builder: Any, index: int) -> Any:
    shared = _symbol(builder, "kalmanac_progress", ir.ArrayType(_INTEGER, len(_shared)))
    return cgutils.gep_inbounds(builder, shared, 0, index)


def _symbol(builder: Any, name: str, kind: Any) -> Any:
    return builder.module.globals.get(name) or ir.GlobalVariable(builder.module, kind, name)
