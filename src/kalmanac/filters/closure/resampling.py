"""The random part of a blended analysis, compiled: residual resampling, and the jitter's draws.

It makes the very draws of `residual_copies` and `Generator.standard_normal`. NumPy's multinomial
is a binomial for each particle in turn, by inversion. Most of those are zero, which a bound shows
without the logarithm and the exponential.
"""

import math

import numpy as np

from kalmanac.compiler.column_loops import aligned
from kalmanac.compiler.routines import MATRIX, RANDOM, VECTOR, compiled, kernel
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.normals import fill_many_normal
from kalmanac.numerics.pcg64 import WORDS, Words, state_words


def resampled_with_draws(
    particles: Array, weights: Array, centre: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """The resampled particles less `centre`, and as many standard normal draws."""
    if not math.isfinite(weights.sum()):
        raise np.linalg.LinAlgError("the weights have overflowed")
    drawn, draws = aligned(*particles.shape), aligned(*particles.shape)
    words = state_words(random.bit_generator)
    _resample(np.ascontiguousarray(particles), weights, centre, drawn, draws, random, words)
    return drawn, draws


@kernel(MATRIX, VECTOR, VECTOR, MATRIX, MATRIX, RANDOM, WORDS)
def _resample(
    particles: Array,
    weights: Array,
    centre: Array,
    drawn: Array,
    draws: Array,
    random: np.random.Generator,
    words: Words,
) -> None:
    count = weights.size
    by_lot, remainders = count, 0.0
    for k in range(count):
        share = weights[k] * count
        by_lot, remainders = by_lot - int(share), remainders + (share - int(share))

    # Each particle signs the place of its first copy. One without copies is signed over.
    parents, filled = np.zeros(count + 1, np.uint64), 0
    for k in range(count):
        share = weights[k] * count
        copies, remainder = int(share), share - int(share)
        if by_lot > 0 and remainder > 0 and k < count - 1:
            won = _binomial(by_lot, remainder / remainders, random.random())
            copies, by_lot, remainders = copies + won, by_lot - won, remainders - remainder
        parents[min(filled, count)] = k
        filled += copies
    for k in range(1, count):
        parents[k] = max(parents[k], parents[k - 1])
    for m in range(len(particles)):
        row, middle = particles[m], centre[m]
        for k in range(count):
            drawn[m, k] = row[parents[k]] - middle
    fill_many_normal(vector_at(draws, 0, draws.size), random, words)


@compiled
def _binomial(trials: int, chance: float, uniform: float) -> int:
    """Invert the distribution of the rarer outcome's count, whose mean here is about 1 or less."""
    rarer, count = min(chance, 1 - chance), 0
    if uniform > 1 - trials * rarer:
        mass = math.exp(trials * math.log1p(-rarer))
        while uniform > mass and count < trials:
            uniform, count = uniform - mass, count + 1
            mass *= (trials - count + 1) * rarer / (count * (1 - rarer))
    return count if chance <= 0.5 else trials - count
