"""From a member's values to the numbers that the model's compiled code reads, its coefficients.

A model works those out in Python, which would take far longer than the member's forecast. But most
coefficients are a setting itself, or a product of powers of settings, such as h c / b. Such a law
is read off from a few trial models, held against others over the widest range, and then evaluated
in compiled code. Where there is none, Python is asked for each member.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from kalmanac.compiler.callbacks import call_back
from kalmanac.compiler.routines import Routine, inlined
from kalmanac.core.errors import InputError, Message
from kalmanac.core.records import Array
from kalmanac.filters.learning.unknowns import Unknowns

RoutineWith = Callable[[Array], Routine]  # the model's ADVANCE routine, for given values

_MOST_NUMBERS_KEPT = 2**22


@np.errstate(all="ignore")  # the trials go far beyond any sensible value
def power_law(unknowns: Unknowns, routine_with: RoutineWith) -> tuple[Routine, Array] | None:
    """A routine for any values, and the `law` with which `by_powers` gives it a member's own."""
    count, random = len(unknowns.keys), np.random.default_rng(0)
    first, second = (unknowns.trial_values(random.uniform(x, x + 0.2, count)) for x in (0.6, 0.1))
    widest = 1e3 * (1 + np.abs(unknowns.mean) / unknowns.spread)
    trials = [np.where(np.arange(count) == index, second, first) for index in range(count)]
    for reach in (2, 10, widest):
        shares = random.uniform(0.001, 0.1, count), random.uniform(0.001, 0.999, count)
        trials += [unknowns.trial_values(x, reach) for each in shares for x in (each, 1 - each)]
    try:
        reference = routine_with(first)
        # As bits, since the record of a user's settings also holds whole numbers.
        bits, changes = reference.parameters.view(np.int64), []
        for routine in map(routine_with, trials):
            if not _is_alike(routine, reference):
                return None
            changed = np.flatnonzero(routine.parameters.view(np.int64) != bits)
            changes.append((changed, routine.parameters[changed]))
    except InputError:  # then each member's values must pass the model's own checks
        return None

    slots = np.unique(np.concatenate([changed for changed, _ in changes]))
    found = np.tile(reference.parameters[slots], (len(trials), 1))
    for row, (changed, numbers) in zip(found, changes, strict=True):
        row[np.searchsorted(slots, changed)] = numbers
    growth = np.log(np.abs(found[:count] / reference.parameters[slots])).T
    powers = np.round(2 * np.nan_to_num(growth / np.log(np.abs(second / first)))) / 2
    scales = reference.parameters[slots] / np.prod(first**powers, axis=1)
    expected = [scales * np.prod(values**powers, axis=1) for values in trials]
    if not (np.isfinite(found).all() and np.allclose(expected, found, rtol=1e-12, atol=0)):
        return None
    rows, columns = np.nonzero(powers)
    terms = np.column_stack([slots[rows], columns, powers[rows, columns]])
    return reference, np.concatenate([[slots.size], np.c_[slots, scales].flat, terms.flat])


def _is_alike(one: Routine, other: Routine) -> bool:
    shapes = [(x.function, x.parameters.size, x.work_size) for x in (one, other)]
    return shapes[0] == shapes[1]


def slots_of(law: Array) -> Array:
    """The positions of the coefficients that a law sets."""
    return law[1 : 1 + 2 * int(law[0]) : 2]


def with_slots_from(law: Array, first: int) -> Array:
    """The same law for the coefficients from this position on, which must hold all that it sets."""
    moved, terms = law.copy(), 1 + 2 * int(law[0])
    moved[1:terms:2] -= first
    moved[terms::3] -= first
    return moved


@inlined
def by_powers(law: Array, values: Array, coefficients: Array) -> bool:
    """Set the coefficients (position, member) that depend on the values (parameter, member).

    The law holds a count, as many pairs (position, scale), and then (position, parameter, power).
    """
    terms, members = 1 + 2 * int(law[0]), values.shape[1]
    for i in range(1, terms, 2):
        position, scale = int(law[i]), law[i + 1]
        for member in range(members):
            coefficients[position, member] = scale
    for i in range(terms, law.size, 3):
        position, parameter, power = int(law[i]), int(law[i + 1]), law[i + 2]
        if power == 1:
            for member in range(members):
                coefficients[position, member] *= values[parameter, member]
        else:
            for member in range(members):
                coefficients[position, member] *= values[parameter, member] ** power
    return True


@inlined
def by_python(handle: Array, values: Array, coefficients: Array) -> bool:
    """As `by_powers`, for one member, from `AskedModel.fill`. False if its values are refused."""
    call_back(handle, values, 0.0, coefficients)
    return not math.isnan(coefficients[0, 0])


class AskedModel:
    """It makes each member's model, and keeps the coefficients while the values stay the same."""

    def __init__(
        self, unknowns: Unknowns, routine_with: RoutineWith, members: int, faults: list[Message]
    ) -> None:
        self.reference = reference = routine_with(unknowns.mean)

        @lru_cache(min(2 * members, _MOST_NUMBERS_KEPT // reference.parameters.size))
        def coefficients(content: bytes) -> Array | float:
            values = np.frombuffer(content)
            try:
                if _is_alike(routine := routine_with(values), reference):
                    return routine.parameters
                raise InputError("its code or its sizes would change")
            except InputError as error:
                fault: Message = (
                    f"a member's {unknowns.shown(values)} is refused by the model ({error}); "
                    "give the parameter 'bounds' under 'learn'"
                )
                faults.append(fault)
                return math.nan

        self._coefficients = coefficients

    def fill(self, handle: Array, values: Array, time: float, coefficients: Array) -> None:
        coefficients[:, 0] = self._coefficients(values.tobytes())
