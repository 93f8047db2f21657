"""Bursts of constant forcing: checked when they are listed, or drawn at random."""

import itertools
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from kalmanac.core.errors import InputError
from kalmanac.core.settings import Vector

Burst = tuple[float, ...]  # start, end, amplitude


def _as_list(given: Any) -> Any:
    return given.tolist() if isinstance(given, np.ndarray) else given


def _in_order(bursts: tuple[Burst, ...]) -> tuple[Burst, ...]:
    for position, burst in enumerate(bursts):
        if len(burst) != 3:
            raise InputError(f"should be [start, end, amplitude], not {list(burst)}", position)
        if burst[1] < burst[0]:
            raise InputError(f"ends at {burst[1]:g}, before it starts at {burst[0]:g}", position)
    ordered = tuple(sorted(bursts))
    for earlier, later in itertools.pairwise(ordered):
        if later[0] < earlier[1]:
            cause = f"starts at {later[0]:g} and so overlaps the burst that ends at {earlier[1]:g}"
            raise InputError(cause, bursts.index(later))
    return ordered


Bursts = Annotated[tuple[Vector, ...], BeforeValidator(_as_list), AfterValidator(_in_order)]


def draw_bursts(
    random: np.random.Generator, amplitude: float, rate: float, length: float, end: float
) -> tuple[Burst, ...]:
    """Bursts with exponential pauses and uniform amplitudes (Gershgorin and Majda 2010, eq. 2.6).

    A later `end` only adds bursts, so runs of different lengths begin alike.
    """
    bursts: list[Burst] = []
    start = random.exponential(1 / rate)
    while start < end:
        bursts.append((start, start + length, random.uniform(-amplitude, amplitude)))
        start += length + random.exponential(1 / rate)
    return tuple(bursts)
