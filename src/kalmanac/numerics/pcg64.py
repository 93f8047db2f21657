"""NumPy's default generator, PCG64 (O'Neill 2014), for a loop that keeps its state in registers.

A call to the generator costs about as much as all the rest of a normal draw.
"""

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Words = NDArray[np.int64]
WORDS = types.int64[::1]

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_WORD, _DOUBLE_WORD = ir.IntType(64), ir.IntType(128)


@lru_cache(maxsize=4)
def state_words(source: np.random.BitGenerator) -> Words:
    """A view of the generator's own state and increment, each as its low and its high word.

    It is empty for another generator, and if NumPy does not keep them where and as expected.
    """
    if type(source) is np.random.PCG64:
        address = ctypes.c_size_t.from_address(source.ctypes.state_address).value
        if 0 < address - id(source) <= source.__sizeof__() - 32:
            memory = (ctypes.c_char * 32).from_address(address)
            stated = source.state["state"]
            if memory.raw == (stated["state"] + (stated["inc"] << 128)).to_bytes(32, "little"):
                return np.frombuffer(memoryview(memory), np.int64)
    return np.empty(0, np.int64)


@intrinsic  # type: ignore[untyped-decorator]
def next_word(typing_context: Any, state: Any, increment: Any) -> Any:
    """The next state, as (low, high) like both arguments, and its random word."""
    result = types.Tuple((state, types.int64))

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        def joined(pair: Any) -> Any:
            low, high = (builder.zext(x, _DOUBLE_WORD) for x in cgutils.unpack_tuple(builder, pair))
            return builder.or_(low, builder.shl(high, _DOUBLE_WORD(64)))

        whole = builder.mul(joined(given[0]), _DOUBLE_WORD(_MULTIPLIER))
        whole = builder.add(whole, joined(given[1]))
        low, high = (builder.trunc(builder.lshr(whole, _DOUBLE_WORD(n)), _WORD) for n in (0, 64))
        # The word is low xor high, rotated to the right by the state's top six bits.
        folded, kind = builder.xor(low, high), ir.FunctionType(_WORD, [_WORD] * 3)
        rotate = cgutils.get_or_insert_function(builder.module, kind, "llvm.fshr.i64")
        word = builder.call(rotate, [folded, folded, builder.lshr(high, _WORD(58))])
        pair = context.make_tuple(builder, state, [low, high])
        return context.make_tuple(builder, result, [pair, word])

    return result(state, increment), generate
