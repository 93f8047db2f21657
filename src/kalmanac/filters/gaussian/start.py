"""The Gaussian from which a run starts: the prior, or the last analysis of an earlier run.

A filter carries the very form that it worked in, a covariance or its square root, so that nothing
is rounded at the split.
"""

import numpy as np

from kalmanac.core.records import Array, Record
from kalmanac.filters.base import Problem, carry
from kalmanac.models.base import Model


def first_mean(problem: Problem[Model]) -> Array:
    if problem.carried:
        return problem.carried["mean"].copy()
    return problem.prior.mean_vector(problem.model.dimension)


def first_covariance(problem: Problem[Model]) -> Array:
    """Without the infinite part of a diffuse prior."""
    if "root" in problem.carried:
        return np.asarray(problem.carried["root"].T @ problem.carried["root"])
    if problem.carried:
        return problem.carried["covariance"].copy()
    covariance = problem.prior.covariance_matrix(problem.model.dimension)
    return np.where(np.isinf(covariance), 0.0, covariance)


def carry_gaussian(mean: Array, **matrices: Array) -> Record:
    """With a `covariance`, or a `root` S that stands for the covariance Sᵀ S."""
    square = {name: (("component", "other_component"), x) for name, x in matrices.items()}
    return carry(mean=(("component",), mean), **square)
