"""What the filter knows, and how a linear step moves it.

Beside S and D it keeps the covariance of its own round-off, in the mean and in the rows of S. That
moves through the same steps as any other error, so it grows and fades as the real one does.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import types
from numpy.typing import NDArray

from kalmanac.compiler.routines import MATRIX, REAL, VECTOR, apart
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import Problem, carry
from kalmanac.filters.gaussian.degenerate import unknown as directions
from kalmanac.filters.gaussian.start import first_covariance, first_mean
from kalmanac.models.base import Model
from kalmanac.numerics.elimination import triangularise
from kalmanac.numerics.linear_algebra import add_scaled, dot, product, transposed

# The relative error that one operation is taken to leave in a value.
ROUND_OFF = 1e-15
# And in a slope, if that comes from a formula or from differences.
OF_FORMULAS, OF_DIFFERENCES = 1e-14, 1e-9


class Belief(NamedTuple):
    """Its columns are the state's components, any correlated errors of the current row's channels,
    and, for the smoother, the last cycle's z and δ.
    """

    size: int  # of the state
    precision: float  # the relative error of the transition and the operator
    mean: Array
    root: Array  # S, with spare rows
    used: NDArray[np.int64]  # one number: how many rows S has
    unknown: Array  # D
    weights: Array  # W
    log_scales: Array  # the logarithm of a factor that each row of D is stored without
    round_off: Array  # a covariance, without the smoother's columns

    @classmethod
    def first(
        cls, problem: Problem[Model], errors: int, precision: float, smooth: bool
    ) -> tuple[Self, Array]:
        """The start of a run, and a covariance that is yet to be added to it."""
        size, carried = problem.model.dimension, problem.carried
        root = carried.get("root", np.zeros((size, size)))
        covariance = np.zeros((size, size)) if "root" in carried else first_covariance(problem)
        unknown = carried.get("unknown", np.eye(size)[problem.prior.diffuse_components(size)])
        width = size + errors + smooth * (size + len(unknown))
        belief = cls(
            size,
            precision,
            np.zeros(width),
            np.zeros((width + 2 * size + 4, width)),
            np.array([size], np.int64),
            np.zeros((len(unknown), width)),
            carried.get("weights", np.eye(len(unknown))).copy(),
            carried.get("log_scales", np.zeros(len(unknown))).copy(),
            np.zeros((size + errors, size + errors)),
        )
        belief.mean[:size], belief.root[:size, :size] = first_mean(problem), root
        belief.unknown[:, :size], belief.round_off[:size, :size] = (
            unknown,
            carried.get("round_off", 0),
        )
        return belief, covariance

    @property
    def is_precise(self) -> bool:
        return self.precision == OF_FORMULAS

    def carried(self) -> Record:
        state, square = slice(self.size), ("component", "other_component")
        is_left = self.unknown[:, state].any(axis=1)
        return carry(
            mean=(("component",), self.mean[state]),
            root=(square, self.root[state, state]),
            unknown=(("direction", "component"), self.unknown[is_left, state]),
            weights=(("direction", "first_direction"), self.weights[is_left]),
            log_scales=(("direction",), self.log_scales[is_left]),
            round_off=(square, self.round_off[state, state]),
        )


BELIEF = types.NamedTuple(
    [types.int64, REAL, VECTOR, MATRIX, types.int64[::1], MATRIX, MATRIX, VECTOR, MATRIX], Belief
)


@apart
def corner(matrix: Array, rows: int, columns: int) -> Array:
    """A contiguous copy of the top left."""
    copy = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            copy[i, j] = matrix[i, j]
    return copy


@apart
def spreads_of(root: Array, rows: int, columns: int) -> Array:
    """The standard deviations that the first rows of a root give its first columns."""
    spreads = np.zeros(columns)
    for i in range(rows):
        for j in range(columns):
            spreads[j] += root[i, j] ** 2
    for j in range(columns):
        spreads[j] = math.sqrt(spreads[j])
    return spreads


@apart
def deviations(covariance: Array) -> Array:
    spreads = np.empty(len(covariance))
    for j in range(spreads.size):
        spreads[j] = math.sqrt(abs(covariance[j, j]))
    return spreads


@apart
def compress(belief: Belief) -> None:
    """Make S a triangle, so that only its first `size` rows move the state."""
    rows = triangularise(belief.root[: belief.used[0]], np.empty(belief.mean.size))
    belief.used[0] = max(rows, belief.size)


@apart
def new_row(belief: Belief) -> Array:
    """One more row of S, of zeros."""
    if belief.used[0] == len(belief.root):
        compress(belief)
    row: Array = belief.root[belief.used[0]]
    row.fill(0.0)
    belief.used[0] += 1
    return row


@apart
def add_covariance(belief: Belief, first: int, covariance: Array, scales: Array) -> None:
    """Add independent noise to the columns from `first` on, by Cholesky's method with pivoting.

    The covariance is accurate in proportion to `scales`. What is left of it below that is
    round-off, whose square root would pass for real noise, so it is left out.
    """
    size, rest, least = len(covariance), covariance.copy(), 1.0
    for _ in range(size):
        share, pivot = 0.0, 0
        for j in range(size):
            if scales[j] > 0 and rest[j, j] > share * scales[j] ** 2:
                share, pivot = rest[j, j] / scales[j] ** 2, j
        if not share > 2 * ROUND_OFF * (size + 4):
            break
        least, spread = math.sqrt(share), math.sqrt(rest[pivot, pivot])
        row = new_row(belief)[first : first + size]
        for j in range(size):
            if scales[j] > 0:  # only a matrix that is not quite positive needs the limit
                limit = 2 * least * scales[j]
                row[j] = max(-limit, min(limit, rest[pivot, j] / spread))
        for j in range(size):
            add_scaled(rest[j], -row[j], row)
        for j in range(size):
            rest[pivot, j] = rest[j, pivot] = 0.0
    for j in range(size):
        if scales[j] > 0:
            belief.round_off[first + j, first + j] += (ROUND_OFF * scales[j] / least) ** 2


@apart
def move(belief: Belief, matrix: Array, new_mean: Array, roundings: Array) -> None:
    """x ← new_mean + matrix @ (x - mean), but for D. The matrix's rows hold those `roundings`."""
    size, rows, slopes = belief.size, belief.used[0], transposed(matrix)
    errors, round_off = spreads_of(belief.root, rows, size), belief.round_off
    for j in range(size):
        errors[j] = belief.precision * errors[j] + ROUND_OFF * abs(belief.mean[j])
    moved = product(corner(belief.root, rows, size), slopes)
    for i in range(rows):
        for j in range(size):
            belief.root[i, j] = moved[i, j]
    moved = product(matrix, product(corner(round_off, size, size), slopes))
    for i in range(size):
        error = ROUND_OFF * abs(new_mean[i])
        for j in range(size):
            error += abs(matrix[i, j]) * errors[j]
            round_off[i, j] = (moved[i, j] + moved[j, i]) / 2
        belief.mean[i], round_off[i, i] = (
            new_mean[i],
            abs(round_off[i, i]) + (roundings[i] * error) ** 2,
        )


@apart
def move_unknown(belief: Belief, matrix: Array) -> None:
    directions.transform(belief.unknown, directions.without_stray_rotation(matrix))
    directions.separate(belief.unknown, belief.weights, belief.log_scales, belief.size)


@apart
def record_moments(
    root: Array, unknown: Array, variances: Array, covariances: Array, cycle: int
) -> bool:
    """The limit of Sᵀ S + κ Dᵀ D. Infinity means unknown, so overflow gives NaN and False."""
    size, is_finite = variances.size, True
    spreads = spreads_of(root, len(root), size)
    for j in range(size):
        variances[j] = math.inf if directions.is_unknown(unknown, j) else spreads[j] ** 2
        if not math.isfinite(spreads[j]):
            variances[j], is_finite = math.nan, False
    if covariances.size:
        finite = transposed(corner(root, len(root), size))
        infinite = transposed(corner(unknown, len(unknown), size))
        for i in range(size):
            for j in range(i):
                shared = directions.cleared_dot(infinite[i], infinite[j])
                value = shared * math.inf if shared else dot(finite[i], finite[j])
                covariances[cycle, i, j] = covariances[cycle, j, i] = value
            covariances[cycle, i, i] = variances[i]
    return is_finite
