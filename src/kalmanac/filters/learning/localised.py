"""The parameters' update in a localised filter, whose tapers know only the state.

A parameter has no site, so every channel corrects it. But a few members cannot weigh all channels
in full: chance correlations would shrink its spread to nothing long before its mean is right. So
each channel counts with the `share` that it has in the average component's local analysis. That
is to first order the mean of all local estimates of the parameter (Aksoy, Zhang and
Nielsen-Gammon 2006), at the cost of one ETKF.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.update import update_symmetrically
from kalmanac.filters.learning.augmented import Augmented
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import add_scaled
from kalmanac.observations.routines import Indices


class Siteless(NamedTuple):
    """Extends the routines that a localised filter makes for the state's problem."""

    state_problem: Problem[Model]
    count: int  # of the parameters that need it
    share: float

    @classmethod
    def of(cls, problem: Problem[Model], mean_taper: Callable[[Model], float | None]) -> Self:
        model = problem.model
        if isinstance(model, Augmented) and (share := mean_taper(model.plain.model)):
            return cls(model.plain, len(model.unknowns.keys), share)
        return cls(problem, 0, 1.0)

    def analysis(self, of_state: Routine) -> Routine:
        return self._extended(of_state, _analysis)

    def tapering(self, of_state: Routine) -> Routine:
        return self._extended(of_state, _tapering)

    def _extended(self, routine: Routine, extend: Callable[..., Callable[..., object]]) -> Routine:
        if not self.count:
            return routine
        parameters = np.append(routine.parameters, [self.count, self.share])
        return Routine(extend(routine.function), parameters, routine.work_size)


@cache
def _analysis(of_state: Callable[..., float]) -> Callable[..., float]:
    @compiled
    def analyse(
        parameters: Array,
        mean: Array,
        anomalies: Array,
        predicted: Array,
        innovation: Array,
        present: Indices,
        random: np.random.Generator,
    ) -> float:
        size, weight = mean.size - int(parameters[-2]), math.sqrt(parameters[-1])
        tapered, tapered_innovation = np.zeros(predicted.shape), np.zeros(innovation.shape)
        add_scaled(tapered, weight, predicted)
        add_scaled(tapered_innovation, weight, innovation)
        update_symmetrically(mean[size:], anomalies[size:], tapered, tapered_innovation)
        return of_state(
            parameters[:-2], mean[:size], anomalies[:size], predicted, innovation, present, random
        )

    return analyse


@cache
def _tapering(of_state: Callable[..., None]) -> Callable[..., None]:
    @compiled
    def taper(
        parameters: Array, of_analysis: Array, present: Indices, by_channel: Array, by_place: Array
    ) -> None:
        size = len(by_place) - int(parameters[-2])
        of_state(parameters[:-2], of_analysis[:-2], present, by_channel, by_place[:size])
        for place in range(size, len(by_place)):
            for row in range(present.size):
                add_scaled(by_place[place], parameters[-1], by_channel[row])

    return taper
