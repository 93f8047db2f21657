"""The stable and unstable parts of a matrix, and whether observations see the unstable one."""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.numerics.balancing import balancing_scales, rescaled

# Neutral modes count as unstable: unobserved, their error grows without bound too.
UNSTABLE = 1 - 1e-10
RANK_TOLERANCE = 1e-12


def invariant_subspace(matrix: Array, unstable: bool) -> Array:
    """An orthonormal basis (component, mode) of the unstable modes, or of the stable ones."""
    from scipy.linalg import schur  # slow to import

    _, basis, count = schur(matrix, sort=lambda x, y: (np.hypot(x, y) >= UNSTABLE) == unstable)
    return np.asarray(basis[:, :count])


def first_full_rank(matrix: Array, operator: Array) -> int | None:
    """The least p at which (G, G F, ..., G F^p) has full rank on the unstable modes, if any.

    Rows are normalised, since the powers of an unstable matrix differ by many orders of
    magnitude. The Gramian would square the condition number, and miss the rank.
    """
    basis = invariant_subspace(matrix, unstable=True)
    restricted, rows = basis.T @ matrix @ basis, operator @ basis
    if basis.size == 0:
        return 0
    # Normalising a row that is only round-off would make it look like information.
    rows = rows[np.linalg.norm(rows, axis=1) > RANK_TOLERANCE * np.linalg.norm(operator, axis=1)]
    stack = np.empty((0, len(restricted)))
    for power in range(len(restricted) if len(rows) else 0):
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        stack = np.vstack([stack, rows])
        if np.linalg.matrix_rank(stack, rtol=RANK_TOLERANCE) == len(restricted):
            return power
        rows = rows @ restricted
    return None


def rank_index_in_any_units(matrix: Array, noise: Array, operator: Array) -> int | None:
    """As `first_full_rank`, for components that need not be of comparable size."""
    scales = balancing_scales(matrix, noise, operator)
    return first_full_rank(rescaled(matrix, scales), operator * scales)
