"""Rescale a linear system whose components have very different units.

Schur vectors and ranks are accurate relative to a matrix's largest entry. With metres beside
nanometres that loses the small components, so such a system is first put in units of its own.
"""

import numpy as np

from kalmanac.core.records import Array

_WORTHWHILE = 4.0  # how many binary orders of magnitude rescaling must win


def balancing_scales(matrix: Array, noise: Array, operator: Array) -> Array:
    """A unit for each component, as a power of two; all ones if the system is balanced already.

    The candidates are what the noise moves in a step, and what the observations resolve, for an
    `operator` of unit noise. The one that leaves the entries closest together in size is taken.
    """
    with np.errstate(divide="ignore"):
        resolved = np.nan_to_num(1 / np.abs(operator).max(axis=0), posinf=0)
    moved = np.sqrt(np.abs(np.diag(noise + matrix @ noise @ matrix.T)))
    candidates = [
        _completed(np.where(first > 0, first, second), matrix)
        for first, second in ((moved, resolved), (resolved, moved))
    ]
    ones = np.ones(len(matrix))
    best = min(candidates, key=lambda scales: _imbalance(matrix, operator, scales))
    gain = _imbalance(matrix, operator, ones) - _imbalance(matrix, operator, best)
    return best if gain > _WORTHWHILE else ones


def rescaled(matrix: Array, scales: Array) -> Array:
    """A transition matrix, for the state divided by the scales."""
    return np.asarray(matrix * scales / scales[:, None])


def _completed(scales: Array, matrix: Array) -> Array:
    """A component without a scale takes one from those that drive it, or that it drives."""
    couplings = np.abs(matrix)
    while not (known := scales > 0).all():
        driven = (couplings * scales).max(axis=1)
        with np.errstate(divide="ignore"):
            driving = 1 / (couplings[known] / scales[known, None]).max(axis=0, initial=0)
        found = np.where(driven > 0, driven, np.nan_to_num(driving, posinf=0))
        if not found[~known].any():
            found[np.argmin(known)] = 1
        scales = np.where(known, scales, found)
    return np.asarray(np.exp2(np.round(np.log2(scales))))


def _imbalance(matrix: Array, operator: Array, scales: Array) -> float:
    """In binary orders of magnitude: the largest entry, and the range of the operator's columns."""
    columns = np.abs(operator * scales).max(axis=0)
    seen = np.log2(columns[columns > 0])
    couplings = np.abs(rescaled(matrix, scales))
    # A component whose couplings are all tiny is as badly scaled as one with a huge coupling.
    np.fill_diagonal(couplings, 0)
    strongest = np.maximum(couplings.max(axis=0), couplings.max(axis=1))
    coupled = np.abs(np.log2(strongest[strongest > 0]))
    return float(coupled.max(initial=0) + (np.ptp(seen) if seen.size else 0))
