"""Keep members and particles within the state's bounds while the model moves them.

A model that moves in steps adds noise after each, so it is advanced one step at a time, and the
bounds are restored in between. A model that leaps is confined only where it lands.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import (
    MATRIX,
    RANDOM,
    REAL,
    VECTOR,
    Bound,
    Routine,
    apart,
    bound_type,
    compiled,
    kernel,
)
from kalmanac.core.records import Array
from kalmanac.models.base import ADVANCE, Model
from kalmanac.models.capabilities.stepped import Stepped, count_steps
from kalmanac.numerics.weights import combed_parents, reweigh


class Confinement(NamedTuple):
    lower: Array  # of each component; infinite on an open side
    upper: Array
    step: float  # the model's, or 0 if it leaps
    is_active: bool

    @classmethod
    def of(cls, model: Model, lower: Array, upper: Array) -> Self:
        is_active = bool(np.isfinite([lower, upper]).any())
        return cls(lower, upper, model.step if isinstance(model, Stepped) else 0.0, is_active)

    def advance_routine(self, model: Model, members: int) -> Routine:
        if self.is_active and isinstance(model, Stepped):
            return model.advance_routine_within(members, self.lower, self.upper)
        return model.advance_routine(members)


CONFINEMENT = types.NamedTuple([VECTOR, VECTOR, REAL, types.boolean], Confinement)


@compiled
def count_spans(start: float, end: float, step: float) -> int:
    """How many steps lead from start to end; one, for a model that leaps."""
    return count_steps(start, end, step)[0] if step else 1


@compiled
def span_of(start: float, end: float, step: float, index: int) -> tuple[float, float]:
    """The times at which one of those steps begins and ends."""
    first = start + index * step
    last = end if index == count_spans(start, end, step) - 1 else first + step
    # Far from time 0, round-off must not make the model see a second step here.
    if step and last - first > step * (1 + 5e-7):
        last = np.nextafter(first + step, first)
    return first, last


@compiled
def _take_step(
    advancing: Bound,
    ensemble: Array,
    start: float,
    end: float,
    step: float,
    index: int,
    random: np.random.Generator,
) -> bool:
    """Take one of the steps from start to end, and say whether the ensemble is still finite."""
    at_step()
    first, last = span_of(start, end, step, index)
    advance, model, work = advancing
    advance(model, ensemble, first, last, random, work)
    finite = True
    for i in range(ensemble.size):
        finite &= math.isfinite(ensemble.flat[i])
    return finite


@apart
def clip(ensemble: Array, confinement: Confinement) -> bool:
    """Put each value that lies outside on its bound, and say whether there was any.

    An infinite value stays, so that the run is seen to have diverged.
    """
    moved = False
    for i in range(len(ensemble)):
        lower, upper = confinement.lower[i], confinement.upper[i]
        for member in range(ensemble.shape[1]):
            value = ensemble[i, member]
            if (value < lower or value > upper) and math.isfinite(value):
                ensemble[i, member], moved = lower if value < lower else upper, True
    return moved


@apart
def advance_members(
    advancing: Bound,
    confinement: Confinement,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
) -> float:
    """Advance, and clip after each step. Returns the start of a step that failed, or else NaN."""
    for index in range(count_spans(start, end, confinement.step)):
        if not _take_step(advancing, ensemble, start, end, confinement.step, index, random):
            return start + index * confinement.step
        clip(ensemble, confinement)
    return math.nan


@kernel(bound_type(ADVANCE), CONFINEMENT, MATRIX, REAL, REAL, RANDOM, returns=REAL)
def advance_stepwise(
    advancing: Bound,
    confinement: Confinement,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
) -> float:
    """`advance_members`, for Python."""
    return advance_members(advancing, confinement, ensemble, start, end, random)


@apart
def advance_particles(
    advancing: Bound,
    confinement: Confinement,
    particles: Array,
    weights: Array,
    log_weights: Array,
    start: float,
    end: float,
    random: np.random.Generator,
) -> bool:
    """Advance, and replace the strays after each step. Returns False if no particle is left."""
    for index in range(count_spans(start, end, confinement.step)):
        if not _take_step(advancing, particles, start, end, confinement.step, index, random):
            break
        if not replace_strays(particles, weights, log_weights, confinement):
            return False
    return True


@apart
def replace_strays(
    particles: Array, weights: Array, log_weights: Array, confinement: Confinement
) -> bool:
    """Take all weight from the particles outside the bounds. Returns False if none is left.

    Their places go to copies of heavy particles, each of which shares its weight with its copies.
    That leaves the distribution as it is, and the particles cannot dwindle over many steps.
    """
    size, count = particles.shape
    outside = np.zeros(count, np.bool_)
    for i in range(size):
        lower, upper = confinement.lower[i], confinement.upper[i]
        for k in range(count):
            outside[k] |= (particles[i, k] < lower) | (particles[i, k] > upper)
    strays, lost, largest = np.empty(count, np.int64), 0, -math.inf
    for k in range(count):
        if outside[k]:
            strays[lost], log_weights[k] = k, -math.inf
            lost += 1
        largest = max(largest, log_weights[k])
    if lost == 0 or largest == -math.inf:
        return lost == 0

    reweigh(log_weights, weights)
    parents, shares = combed_parents(weights, lost, 0.5), np.ones(count)
    for parent in parents:
        shares[parent] += 1
    for k in range(count):
        if shares[k] > 1:
            weights[k] /= shares[k]
            log_weights[k] -= math.log(shares[k])
    for j in range(lost):
        stray, parent = strays[j], parents[j]
        weights[stray], log_weights[stray] = weights[parent], log_weights[parent]
        for i in range(size):
            particles[i, stray] = particles[i, parent]
    return True
