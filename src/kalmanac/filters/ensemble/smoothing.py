"""Ensemble smoothers, with a fixed lag or over the whole series.

With a lag, the analyses of the last cycles are stored, and get every later update too (the
ensemble Kalman smoother; Evensen 2009).

Over the whole series, that would cost the square of its length. Instead each cycle's update is
tried on an orthonormal basis Q of the forecast's rows, which becomes G with the shifts s. With the
next cycle's basis Q⁺, a pass backwards then finds

    z = g (s + G Q⁺ᵀ z⁺),   Z = g² (G Gᵀ - I + G Q⁺ᵀ Z⁺ Q⁺ Gᵀ),

and the analysis anomalies A of the cycle before add A Qᵀ z to their mean, and A Qᵀ Z Q Aᵀ to their
covariance. That is the ensemble Rauch-Tung-Striebel smoother (Raanes 2016) without its
pseudo-inverse, so nothing depends on units or on a threshold. A localised filter has its own G for
each component.

Inflation and relaxation stand for errors that the model does not know, and earlier times have no
part in those. So when the newest anomalies widen by 1 / g, only the share g of the stored ones
stays correlated with them, and the rest of their variance is set aside. The Kalman smoother treats
its inflation alike. Without this, a long lag would claim to know the past exactly.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types

from kalmanac.compiler.routines import (
    MATRIX,
    RANDOM,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    bound_type,
    compiled,
    function_type,
)
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.progress import report_cycle
from kalmanac.core.records import Array, Record, Variable
from kalmanac.filters.base import Series
from kalmanac.filters.confinement import Confinement
from kalmanac.filters.ensemble.replay import REPLAY, Replay, normalise, repeat_update, take_off
from kalmanac.filters.ensemble.routines import ANALYSIS, FORECAST, Forecast
from kalmanac.numerics.linear_algebra import copy_into, dot, total


class Stored(NamedTuple):
    """What a smoother holds while the filter runs. Arrays that it does not need are empty."""

    latest: Array  # the anomalies of the last analysis, which the loop copies here
    widths: Array  # what relaxation and adaptive inflation have multiplied each row by since then
    shares: Array  # (time, place): g
    rows: Array  # (slot, row, member): the last analyses in a ring, or every cycle's G
    shifts: Array  # (time, row): of the means, or s
    variances: Array  # with a lag, (time, component)
    set_aside: Array  # with a lag, (slot, component)
    analyses: Array  # for the whole series, (time, component, member)
    bases: Array  # for the whole series, (time, direction, member)


STORED = types.NamedTuple(
    [MATRIX, VECTOR, MATRIX, TENSOR, MATRIX, MATRIX, MATRIX, TENSOR, TENSOR], Stored
)
# smooth(stored, replay, analysing, forecast, cycle, widening, random) comes before the analysis, in
# every cycle but the first, and also in a gap. `widening` is the root of a fixed inflation.
SMOOTH = function_type(STORED, REPLAY, bound_type(ANALYSIS), FORECAST, types.int64, REAL, RANDOM)


class Smoother(NamedTuple):
    """One filter's smoothing. A `lag` of 0 is none, and None is the whole series."""

    lag: int | None
    size: int
    members: int
    places: int
    takes_any_rows: bool

    @property
    def directions(self) -> int:
        """In a basis of the forecast's rows."""
        return min(self.size, self.members)

    @property
    def trial_rows(self) -> int:
        """Each direction once for each place, and at least a state's worth if that is needed."""
        return max(self.directions * self.places, 0 if self.takes_any_rows else self.size)

    def held_numbers(self, cycles: int) -> int:
        """All that is stored, and the copies that an analysis makes of its rows."""
        stored = sum(map(math.prod, self._shapes(cycles).values()))
        rows = self.trial_rows if self.lag is None else min(self.lag, cycles) * self.size
        return stored + 3 * rows * self.members

    def states_per_cycle(self) -> float:
        """How many states' worth of rows each update is repeated on."""
        return self.trial_rows / self.size if self.lag is None else self.lag

    def function(self) -> Callable[..., None]:
        """A SMOOTH function."""
        return {0: _do_nothing, None: _try_on_basis}.get(self.lag, _update_stored)

    def _shapes(self, cycles: int) -> dict[str, tuple[int, ...]]:
        size, members = self.size, self.members
        if self.lag == 0:
            return {}
        shapes = {"latest": (size, members), "shares": (cycles, self.places)}
        if self.lag is None:
            return shapes | {
                "rows": (cycles, self.trial_rows, members),
                "shifts": (cycles, self.trial_rows),
                "analyses": (cycles, size, members),
                "bases": (cycles, self.directions, members),
            }
        slots = min(self.lag, cycles)
        return shapes | {
            "rows": (slots, size, members),
            "shifts": (cycles, size),
            "variances": (cycles, size),
            "set_aside": (slots, size),
        }

    def blank(self, cycles: int) -> Stored:
        shapes = self._shapes(cycles) | {"widths": (self.size,)}
        fields = zip(Stored._fields, STORED.types, strict=True)
        stored = Stored._make(np.zeros(shapes.get(name, (0,) * kind.ndim)) for name, kind in fields)
        if self.lag is None and self.members <= self.size:  # the forecast may span all centred rows
            stored.bases[:] = np.eye(self.members) - 1 / self.members
        return stored

    def to_record(self, stored: Stored, series: Series, confinement: Confinement) -> Record:
        """NaN wherever the smoothing would reach as far as a cycle that diverged."""
        means, variances = series.analysis_mean.copy(), series.analysis_variance.copy()
        is_sound = np.isfinite(means + variances).all(axis=1)
        if self.lag:
            means += stored.shifts
            variances[:-1] = stored.variances[:-1]
        elif self.lag is None and is_sound.all():
            self._go_backwards(stored, means, variances)
        if not is_sound.all():
            first = 0 if self.lag is None else max(int(is_sound.argmin()) - self.lag, 0)
            means[first:] = variances[first:] = np.nan
        return {
            "smoothed_mean": Variable(
                ("time", "component"), means.clip(confinement.lower, confinement.upper)
            ),
            "smoothed_variance": Variable(("time", "component"), variances.clip(0)),
        }

    def _go_backwards(self, stored: Stored, means: Array, variances: Array) -> None:
        """`pull` is z and `change` is Z, each with the place as its first axis."""
        cycles, places, count = len(means), self.places, self.directions
        used = slice(count * places)
        all_rows = stored.rows[:, used].reshape(cycles, count, places, self.members).swapaxes(1, 2)
        shifts = stored.shifts[:, used].reshape(cycles, count, places, 1).swapaxes(1, 2)
        pull, change = np.zeros((places, count, 1)), np.zeros((places, count, count))
        basis, identity = np.zeros((count, self.members)), np.eye(count)
        for cycle in range(cycles - 1, 0, -1):
            report_cycle(cycles - 1 - cycle, cycles - 1)
            rows, share = all_rows[cycle], stored.shares[cycle, :, None, None]
            onward = rows @ basis.T
            pull = share * (shifts[cycle] + onward @ pull)
            change = share**2 * (rows @ rows.mT - identity + onward @ change @ onward.mT)
            basis = stored.bases[cycle]
            linked = (stored.analyses[cycle - 1] @ basis.T).reshape(places, -1, count)
            means[cycle - 1] += (linked @ pull).ravel()
            variances[cycle - 1] += np.vecdot(linked @ change, linked).ravel()


@compiled
def _do_nothing(
    stored: Stored,
    replay: Replay,
    analysing: Bound,
    forecast: Forecast,
    cycle: int,
    widening: float,
    random: np.random.Generator,
) -> None:
    pass


@compiled
def _update_stored(
    stored: Stored,
    replay: Replay,
    analysing: Bound,
    forecast: Forecast,
    cycle: int,
    widening: float,
    random: np.random.Generator,
) -> None:
    """The last analysis takes the oldest one's slot. The update is linear, so g can come last."""
    lag, size, members = stored.rows.shape
    copy_into(stored.rows[(cycle - 1) % lag], stored.latest)
    stored.set_aside[(cycle - 1) % lag].fill(0.0)
    rows = matrix_at(stored.rows, 0, min(cycle, lag) * size, members)
    shifts, before = np.zeros(len(rows)), np.empty(len(rows))
    for row in range(len(rows)):
        before[row] = dot(rows[row], rows[row])
    own_width = repeat_update(replay, analysing, forecast, shifts, rows, random)
    shares = _find_shares(stored, cycle, widening * own_width)
    for time in range(max(cycle - lag, 0), cycle):
        slot = time % lag
        for i in range(size):
            row, share = slot * size + i, shares[min(i, shares.size - 1)]
            _scale(rows[row], share / own_width)
            stored.shifts[time, i] += share / own_width * shifts[row]
            stored.set_aside[slot, i] += (1 - share**2) * before[row]
            stored.variances[time, i] = stored.set_aside[slot, i] + dot(rows[row], rows[row])


@compiled
def _try_on_basis(
    stored: Stored,
    replay: Replay,
    analysing: Bound,
    forecast: Forecast,
    cycle: int,
    widening: float,
    random: np.random.Generator,
) -> None:
    copy_into(stored.analyses[cycle - 1], stored.latest)
    basis, rows, shifts = stored.bases[cycle], stored.rows[cycle], stored.shifts[cycle]
    if len(basis) < basis.shape[1]:
        copy_into(basis, forecast.anomalies)
        _orthonormalise(basis)
    places = stored.shares.shape[1]
    for row in range(len(basis) * places):
        copy_into(rows[row], basis[row // places])
    own_width = repeat_update(replay, analysing, forecast, shifts, rows, random)
    _find_shares(stored, cycle, widening * own_width)
    _scale(shifts, 1 / own_width)
    _scale(vector_at(rows, 0, rows.size), 1 / own_width)


@compiled
def _find_shares(stored: Stored, cycle: int, widening: float) -> Array:
    """Without localisation all rows get one share, so that they keep their covariances."""
    shares: Array = stored.shares[cycle]
    average = total(stored.widths) / stored.widths.size
    for place in range(shares.size):
        width = stored.widths[place] if shares.size > 1 else average
        shares[place] = 1 / max(width * widening, 1.0)
    return shares


@compiled
def _orthonormalise(rows: Array) -> None:
    """By Gram and Schmidt. A row that depends on the earlier ones becomes zero."""
    for i in range(len(rows)):
        for _ in range(2):  # the second pass removes the first one's round-off
            normalise(rows[i])
            for j in range(i):
                take_off(rows[i : i + 1], 1.0, rows[j])
        _scale(rows[i], 1.0 if dot(rows[i], rows[i]) > 0.25 else 0.0)
        normalise(rows[i])


@compiled
def _scale(values: Array, factor: float) -> None:
    for i in range(values.size):
        values[i] *= factor
