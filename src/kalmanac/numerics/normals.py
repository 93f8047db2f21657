"""Normal draws for compiled loops: the very numbers of `Generator.standard_normal`, faster.

NumPy and numba branch on each draw's sign, which the processor guesses wrong half the time. This
is the same ziggurat (Marsaglia and Tsang 2000) on their tables, with the sign in the table.
"""

import math

import numpy as np
from numba.np.random import _constants as tables
from numba.np.random.generator_core import next_uint64

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.core.records import Array

# A random word holds the layer in 8 bits, then the sign, then 52 bits of position in the layer.
_SIGNED_WIDTHS = np.concatenate([tables.wi_double, -tables.wi_double])
_SURELY_BELOW, _HEIGHTS = tables.ki_double.astype(np.int64), tables.fi_double
_TAIL_START, _TAIL_SCALE = tables.ziggurat_nor_r, tables.ziggurat_nor_inv_r


@inlined
def fill_normal(draws: Array, random: np.random.Generator) -> None:
    done = 0
    while done < draws.size:
        word = np.int64(next_uint64(random.bit_generator))
        layer, position = word & 255, (word >> 9) & (2**52 - 1)
        draws.flat[done] = draw = position * _SIGNED_WIDTHS[word & 511]
        if position < _SURELY_BELOW[layer]:
            done += 1
        elif layer:
            height = _HEIGHTS[layer] + random.random() * (_HEIGHTS[layer - 1] - _HEIGHTS[layer])
            done += height < math.exp(-draw * draw / 2)
        else:
            draws.flat[done] = _from_tail(random) * (-1 if position & 256 else 1)
            done += 1


@compiled
def _from_tail(random: np.random.Generator) -> float:
    while True:
        beyond = -_TAIL_SCALE * math.log1p(-random.random())
        if beyond * beyond < -2 * math.log1p(-random.random()):
            return float(_TAIL_START + beyond)
