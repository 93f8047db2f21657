"""The rules that choose which stretch of a long run a figure shows, in steps from its start."""

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.records import Array

Section = tuple[int, int]


def switches(path: Array) -> NDArray[np.intp]:
    """The steps at which a path of the double well arrives deep in the other well."""
    deep = np.flatnonzero(np.abs(path) > 0.8)
    return deep[np.flatnonzero(np.diff(np.sign(path[deep]))) + 1]


def first_double_switch(path: Array) -> Section:
    """200 steps around the first visit of 5 to 20 steps to the other well, after step 100."""
    steps = switches(path)
    stays = np.diff(steps)
    return _around(steps[:-1][(stays >= 5) & (stays <= 20) & (steps[:-1] > 100)], 100, 100)


def first_lasting_switch(path: Array) -> Section:
    """The first switch with 60 steps in one well before it, and 60 in the other after it."""
    steps = switches(path)
    stays = np.diff(steps, prepend=0, append=path.size)
    return _around(steps[(stays[:-1] >= 60) & (stays[1:] >= 60)], 20, 60)


def first_lost_track(truth: Array, estimate: Array) -> Section:
    """400 steps around the first 20 in a row that an estimate spends in the wrong regime."""
    wrong = np.convolve(truth * estimate < 0, np.ones(20), "valid") == 20
    return _around(np.flatnonzero(wrong), 150, 250)


def _around(candidates: NDArray[np.intp], before: int, after: int) -> Section:
    """Where nothing meets a rule, the run's beginning is shown."""
    first = max(int(candidates[0]) - before, 1) if candidates.size else 1
    return first, first + before + after
