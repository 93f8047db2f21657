"""The parameters' update in a localised filter, whose tapers know only the state.

A parameter has no site, so every channel corrects it. But a few members cannot weigh all channels
in full: chance correlations would shrink its spread to nothing long before its mean is right. So
each channel counts with the `share` that it has in the average component's local analysis. That
is to first order the mean of all local estimates of the parameter (Aksoy, Zhang and
Nielsen-Gammon 2006), at the cost of one ETKF.

Even so, a parameter that has nothing to do with the channels loses, on average, the share
Σ λ / (1 + λ) / (members - 1) of its variance, for the eigenvalues λ of Yᵀ Y. No model restores
that. What the filter's own inflation does not make up for is therefore given back (after Ruiz,
Pulido and Miyoshi 2013), less and less as the share nears 1 and the filter becomes a global one.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.spectrum import spectrum_of, transform_symmetrically
from kalmanac.filters.learning.augmented import Augmented
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import add_scaled
from kalmanac.observations.routines import Indices

_LEAST_KEPT = 1e-12  # below it, a difference from 1 is round-off


class Siteless(NamedTuple):
    """Extends the routines that a localised filter makes for the state's problem."""

    state_problem: Problem[Model]
    rows: int  # the parameters; none, unless a localised filter learns
    share: float

    @classmethod
    def of(cls, problem: Problem[Model], mean_taper: Callable[[Model], float | None]) -> Self:
        model = problem.model
        if isinstance(model, Augmented) and (share := mean_taper(model.plain.model)):
            return cls(model.plain, len(model.unknowns.keys), share)
        return cls(problem, 0, 1.0)

    def analysis(self, of_state: Routine, inflation: float) -> Routine:
        """`inflation` is the fixed factor that every forecast gets."""
        return self._extended(of_state, _analysis, inflation)

    def tapering(self, of_state: Routine) -> Routine:
        return self._extended(of_state, _tapering, 1.0)

    def _extended(
        self, routine: Routine, extend: Callable[..., Callable[..., object]], inflation: float
    ) -> Routine:
        if not self.rows:
            return routine
        parameters = np.append(routine.parameters, [inflation, self.rows, self.share])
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
        inflation, size, share = parameters[-3], mean.size - int(parameters[-2]), parameters[-1]
        _correct(mean[size:], anomalies[size:], predicted, innovation, share, inflation)
        return of_state(
            parameters[:-3], mean[:size], anomalies[:size], predicted, innovation, present, random
        )

    return analyse


@compiled
def _correct(
    mean: Array,
    anomalies: Array,
    predicted: Array,
    innovation: Array,
    share: float,
    inflation: float,
) -> None:
    spectrum, kept = spectrum_of(predicted, innovation), 1.0
    for i in range(spectrum.squares.size):
        spectrum.squares[i] *= share
        spectrum.pulls[i] *= share
        kept -= spectrum.squares[i] / (1 + spectrum.squares[i]) / (anomalies.shape[1] - 1)
    transform_symmetrically(mean, anomalies, spectrum)
    width = math.sqrt(max(max(kept, _LEAST_KEPT) ** (share - 1) / max(inflation, 1.0), 1.0))
    for i in range(anomalies.size):
        anomalies.flat[i] *= width


@cache
def _tapering(of_state: Callable[..., None]) -> Callable[..., None]:
    @compiled
    def taper(
        parameters: Array, of_analysis: Array, present: Indices, by_channel: Array, by_place: Array
    ) -> None:
        size = len(by_place) - int(parameters[-2])
        of_state(parameters[:-3], of_analysis[:-3], present, by_channel, by_place[:size])
        for place in range(size, len(by_place)):
            for row in range(present.size):
                add_scaled(by_place[place], parameters[-1], by_channel[row])

    return taper
