"""Normal draws for compiled loops: the very numbers of `Generator.standard_normal`, faster.

NumPy and numba branch on each draw's sign, which the processor guesses wrong half the time. This
is the same ziggurat (Marsaglia and Tsang 2000) on their tables, with the sign in the table.
"""

import math

import numpy as np
from numba.np.random import _constants as tables
from numba.np.random.generator_core import next_uint64

from kalmanac.compiler.routines import apart, compiled, inlined
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.pcg64 import Words, next_word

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


@apart
def fill_many_normal(draws: Array, random: np.random.Generator, words: Words) -> float:
    """As `fill_normal`, for a long vector, whose sum it returns. `words` are `state_words`.

    The random words are made here, in registers. Only the rare draws in the tail are handed over.
    """
    done, size, total = np.uint64(0), np.uint64(draws.size), 0.0
    while done < size:
        if words.size:
            state, increment = (words[0], words[1]), (words[2], words[3])
            while done < size:
                following, word = next_word(state, increment)
                layer, position = word & 255, (word >> 9) & (2**52 - 1)
                draws[done] = draw = position * _SIGNED_WIDTHS[word & 511]
                if position < _SURELY_BELOW[layer]:
                    state, done, total = following, done + np.uint64(1), total + draw
                elif layer:
                    state, word = next_word(following, increment)
                    share = ((word >> 11) & (2**53 - 1)) * 2.0**-53
                    height = _HEIGHTS[layer] + share * (_HEIGHTS[layer - 1] - _HEIGHTS[layer])
                    is_kept = height < math.exp(-draw * draw / 2)  # a branch would be a coin toss
                    done, total = done + np.uint64(is_kept), total + is_kept * draw
                else:
                    break
            words[0], words[1] = state
        if done < size:
            fill_normal(vector_at(draws, int(done), 1), random)
            done, total = done + np.uint64(1), total + draws[done]
    return total


@compiled
def _from_tail(random: np.random.Generator) -> float:
    while True:
        beyond = -_TAIL_SCALE * math.log1p(-random.random())
        if beyond * beyond < -2 * math.log1p(-random.random()):
            return float(_TAIL_START + beyond)
