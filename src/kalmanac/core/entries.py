"""The positions in a dotted key, such as `noise_covariance.0.1`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array


def chosen_entries(shape: tuple[int, ...], positions: Sequence[str]) -> NDArray[np.bool_]:
    """One entry; without positions, all those of a list."""
    chosen = np.zeros(shape, bool)
    if len(positions) != len(shape) and (positions or (len(shape) > 1 and chosen.size > 1)):
        raise InputError(f"needs {len(shape)} position(s) after its name, each counted from 0")
    for position, length in zip(positions, shape, strict=False):
        if not (position.isdecimal() and int(position) < length):
            raise InputError(f"has no entry {position}: they count from 0 to {length - 1}")
    chosen[tuple(map(int, positions))] = True
    return chosen


def is_covariance(setting: str, numbers: Array) -> bool:
    """If so, an entry stands for its mirror image too."""
    is_square = numbers.ndim == 2 and len(numbers) == len(numbers.T)
    return is_square and ("covariance" in setting or setting == "diffusion")


def number_at(setting: Any, key: str) -> float | None:
    """The number that a key such as `offset.0` means in a setting; None unless there is one."""
    try:
        numbers = np.array(setting, dtype=float)
        chosen = chosen_entries(numbers.shape, key.split(".")[1:] * (numbers.ndim > 0))
    except (TypeError, ValueError):
        return None
    held = np.unique(numbers[chosen])
    return float(held[0]) if held.size == 1 and np.isfinite(held[0]) else None
