"""The maximum of a log-likelihood that is random or rough, as a particle filter's is.

Its highest point is luck, and its curvature there means nothing. So a polynomial is fitted to many
runs around the peak, and the region is moved and reshaped until it is centred on that polynomial's
own maximum: the response surface method of Box and Wilson (1951). The runs come in batches. Within
one they share their random numbers, and the batches' disagreement gives the Monte Carlo error.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from kalmanac.core.records import Array
from kalmanac.fitting import search
from kalmanac.fitting.likelihood import Height, Likelihood
from kalmanac.fitting.smooth import Outcome, Peak, embedded

BATCHES = 4
_MOST_ROUNDS = 8
_LEAST_DROP = 2.0  # from the middle of the region to its faces: two standard errors
_DROP_IN_ROUGHNESS = 5.0
_MOST_DROP = 50.0  # a parabola that needs more than ten standard errors says little about one


class _Surface(NamedTuple):
    """By batch, in coordinates in which the region reaches from -1 to 1."""

    gradients: Array  # (batch, parameter)
    informations: Array  # (batch, parameter, parameter): minus the Hessians
    roughness: float  # the root mean square of what the polynomials leave


def averaged(likelihood: Likelihood) -> Height:
    return lambda places: float(np.mean([likelihood(places, each) for each in range(BATCHES)]))


def rough_peak(likelihood: Likelihood) -> Peak:
    """It starts from the best run so far."""
    places, height = likelihood.highest_places, averaged(likelihood)
    size = places.size
    for _ in range(2):
        places = search.scanned(likelihood, places, range(size), gain=0)
        places = search.by_simplex(likelihood, places, gain=0.1, runs_each=30)
    roughness = _roughness_at(likelihood, places)
    if not np.isfinite(roughness):
        return _without_surface(places, "blocked")

    # A parameter whose bound is as likely, for all that the runs can tell, is held there.
    places, indifferent = search.onto_bounds(height, places, max(roughness, 0.01))
    held = {*indifferent, *np.flatnonzero(search.on_bound(places))}
    free = [index for index in range(size) if index not in held]
    widths = search.widths_at(height, places, max(_LEAST_DROP, _DROP_IN_ROUGHNESS * roughness))
    if _DROP_IN_ROUGHNESS * roughness > _MOST_DROP:
        return _without_surface(places, "rough")
    return _centred(likelihood, places, widths, free)._replace(unidentifiable=indifferent)


def _roughness_at(likelihood: Likelihood, places: Array) -> float:
    """What a parabola leaves of the log-likelihood along a short line."""
    offsets = np.linspace(0, 1, 10)
    direction = np.where(places < 0.5, 2e-3, -2e-3)
    heights = np.array([likelihood(places + offset * direction, 1) for offset in offsets])
    if not np.isfinite(heights).all():
        return np.inf
    left = heights - np.polyval(np.polyfit(offsets, heights, 2), offsets)
    return float(np.sqrt(left @ left / (offsets.size - 3)))


def _centred(likelihood: Likelihood, places: Array, widths: Array, free: list[int]) -> Peak:
    size, axes = places.size, np.diag(widths[free])
    if not free:
        return _without_surface(places, "converged")._replace(widths=widths)
    for attempt in range(_MOST_ROUNDS):
        if (surface := _surface(likelihood, places, free, axes, attempt)) is None:
            axes = axes / 2
            continue
        drop = max(_LEAST_DROP, _DROP_IN_ROUGHNESS * surface.roughness)
        curvatures, directions = np.linalg.eigh(surface.informations.mean(axis=0))
        # Where it is not a peak, a little curvature keeps the step within reach.
        safe = directions * np.maximum(curvatures, drop / 4) @ directions.T
        step = _best_step(surface.gradients.mean(axis=0), safe, places[free], axes)
        places = places.copy()
        places[free] = np.clip(np.round(places[free] + axes @ step, 12), 0, 1)
        if search.on_bound(places[free]).any():
            inside = [index for index in free if 0 < places[index] < 1]
            return _centred(likelihood, places, widths, inside)
        is_settled = abs(step).max() < 0.35 and curvatures[-1] < 5 * drop and drop <= _MOST_DROP
        is_as_wide_as_can_be = abs(axes).max() >= search.WIDEST
        is_curved = curvatures[0] > (0 if is_as_wide_as_can_be else 0.8 * drop)
        if is_settled and is_curved and (errors := _errors(surface, step, axes)):
            covariance, noise = (embedded(matrix, free, size) for matrix in errors)
            return Peak(places, widths, "converged", covariance, [], np.sqrt(noise.diagonal()))
        axes = axes @ directions * np.sqrt(2 * drop / np.clip(curvatures, drop / 2, 32 * drop))
        axes = axes / np.maximum(abs(axes).max(axis=0) / search.WIDEST / 1.001, 1)
    return _without_surface(places, "rough")


def _surface(
    likelihood: Likelihood, centre: Array, free: list[int], axes: Array, attempt: int
) -> _Surface | None:
    """None if too many runs have no likelihood. Cubic terms keep a skew from moving the peak."""
    size = len(free)
    rows, columns = np.triu_indices(size)
    pairs = 2 * (1 + 2 * size + rows.size)
    gradients, informations = np.zeros((BATCHES, size)), np.zeros((BATCHES, size, size))
    variances = []
    for batch in range(BATCHES):
        offsets = 2 * search.spread_out(size, pairs, seed=BATCHES * attempt + batch) - 1
        points = np.tile(centre, (2 * pairs, 1))
        points[:, free] = np.clip(centre[free] + np.vstack([offsets, -offsets]) @ axes.T, 0, 1)
        heights = np.array(list(map(partial(likelihood, stream=batch), points)))
        if (valid := np.isfinite(heights)).mean() < 0.9:
            return None
        x = np.linalg.solve(axes, (points - centre)[valid][:, free].T).T
        terms = np.column_stack([x, x[:, rows] * x[:, columns], x**3, np.ones(len(x))])
        weights = np.linalg.lstsq(terms, heights[valid])[0]
        gradients[batch] = weights[:size]
        informations[batch][rows, columns] = -weights[size : size + rows.size]
        left = heights[valid] - terms @ weights
        variances.append(left @ left / (len(x) - weights.size))
    return _Surface(gradients, informations + informations.mT, float(np.sqrt(np.mean(variances))))


def _best_step(gradient: Array, information: Array, places: Array, axes: Array) -> Array:
    """To the parabola's top, within the region and the bounds."""
    found = minimize(
        lambda step: step @ information @ step / 2 - gradient @ step,
        np.zeros(gradient.size),
        jac=lambda step: information @ step - gradient,
        method="SLSQP",
        bounds=[(-1, 1)] * gradient.size,
        constraints={
            "type": "ineq",
            "fun": lambda step: np.append(places + axes @ step, 1 - places - axes @ step),
        },
    )
    return np.asarray(found.x)


def _errors(surface: _Surface, step: Array, axes: Array) -> tuple[Array, Array] | None:
    """The estimate's whole covariance and its Monte Carlo part; None if the batches disagree."""
    covariance = np.linalg.inv(surface.informations.mean(axis=0))
    shifts = (surface.gradients - surface.informations @ step) @ covariance @ axes.T
    noise = np.atleast_2d(np.cov(shifts.T)) / BATCHES
    # To first order, the variances that each batch would give by itself.
    variances = (axes @ covariance @ surface.informations @ covariance @ axes.T).diagonal(0, 1, 2)
    if (variances.std(axis=0, ddof=1) / np.sqrt(BATCHES) > 0.3 * variances.mean(axis=0)).any():
        return None
    return axes @ covariance @ axes.T + noise, noise


def _without_surface(places: Array, outcome: Outcome) -> Peak:
    return Peak.without_errors(places, outcome)._replace(monte_carlo_errors=places * np.nan)
