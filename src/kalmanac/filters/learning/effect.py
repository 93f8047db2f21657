"""Refuse a parameter that would change no forecast, or none that the filter can see.

Its estimate would wander with the members' chance correlations, and look as if it had been learned.
"""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from kalmanac.compiler.callbacks import call_checked
from kalmanac.core.errors import InputError, under
from kalmanac.core.records import Array
from kalmanac.filters.learning.unknowns import Unknowns
from kalmanac.models.base import Model
from kalmanac.models.custom import CustomModel, rule_call

_TIMES = 200  # at which a user's rule is tried, from the run's start to its end


def check_effects(unknowns: Unknowns, start: float, end: float, learns_noise: bool) -> None:
    # A later piece of the run may be the first in which a parameter acts.
    times = np.append(np.linspace(start, end, _TIMES), end + np.geomspace(0.01, 1e9, _TIMES))
    given, remade = unknowns.as_given()
    if isinstance(given, CustomModel) and _rules_differ(given, remade, times[:3]):
        raise InputError(
            f"{given.name} behaves otherwise when it is made again from its settings, "
            "so none can be learned; let it derive all that it needs from them"
        )
    centre = unknowns.model_with(unknowns.mean)
    ends = [unknowns.trial_values(np.array(share)) for share in (0.1, 0.9)]
    for index, key in enumerate(unknowns.keys):
        is_own, setting = np.arange(len(unknowns.keys)) == index, unknowns.entries[index].setting
        # The others are moved too, since one whose mean is 0 may multiply this one.
        pairs = [(np.where(is_own, ends[0], x), np.where(is_own, ends[1], x)) for x in ends]
        with under(key):
            effects = [_effects(unknowns, pair, setting, times) for pair in pairs]
            moves, is_noise = np.any(effects, axis=0)
            if not (moves or is_noise):
                raise InputError(
                    f"has no effect on how {centre.name} moves at any state and time that was "
                    f"tried. The model's code must read it as self.{setting} whenever it runs"
                )
            if not (moves or learns_noise):
                raise InputError(
                    "only sets the size of the noise, which an ensemble's covariances do not "
                    "show; use the particle filter, or 'fit'"
                )


def _effects(
    unknowns: Unknowns, pair: tuple[Array, Array], setting: str, times: Array
) -> tuple[bool, bool]:
    """Whether two sets of values differ in how the model moves, and in its noise alone."""
    try:
        one, other = map(unknowns.model_with, pair)
    except InputError:  # values that are valid one by one need not be so together
        changed = pair[0] != pair[1]
        one, other = (unknowns.model_with(np.where(changed, x, unknowns.mean)) for x in pair)
    if isinstance(one, CustomModel) and isinstance(other, CustomModel):
        is_noise = not np.array_equal(one.noise_variances(), other.noise_variances())
        return (setting not in one.noise_settings or not is_noise) and _rules_differ(
            one, other, times
        ), is_noise
    first, second = one.advance_routine(1), other.advance_routine(1)
    if first.function is not second.function or first.parameters.size != second.parameters.size:
        raise InputError(f"changes the code or the sizes of {one.name}, so it cannot be learned")
    differs = first.parameters.tobytes() != second.parameters.tobytes()
    return differs and setting not in one.noise_settings, differs


def _rules_differ(one: CustomModel, other: Model, times: Array) -> bool:
    for arguments in trial_arguments(one, times):
        try:
            first, second = (
                call_checked(getattr(model, one.rule), None, *(np.copy(x)[()] for x in arguments))
                for model in (one, other)
            )
        except InputError:  # the rule need not be defined there
            continue
        if not np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True):
            return True
    return False


def trial_arguments(
    model: CustomModel, times: Array, members: int = 1
) -> Iterator[tuple[Any, ...]]:
    """For a user's rule: states near the typical one and far from it, with times and inputs."""
    call, random = rule_call(model), np.random.default_rng(0)
    typical = np.array(model.start, dtype=float).reshape(-1, 1)
    sizes = np.where(typical, np.abs(typical), np.abs(typical).max() or 1)
    for time, scale in zip(times.tolist(), cycle((0.05, 0.3, 1, 3, 10, 100))):
        draws = random.standard_normal((typical.size, members))
        states = typical + scale * sizes * (np.abs(draws) if scale < 1 else draws)
        inputs = scale * random.standard_normal(call.inputs)
        yield (states if call.whole_ensemble else states[:, 0], time, inputs)[: call.arguments]
