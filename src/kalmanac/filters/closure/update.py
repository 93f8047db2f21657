"""The analysis of a mixture of Gaussians (Majda et al. 2014, Proposition 1).

Given particle j, the state is Gaussian with mean centre + loadings @ Y_j and a covariance that
all particles share. After linear observations it is so again, with one gain for all, and each
particle's weight is multiplied by its likelihood. A plain Gaussian is the case of no loadings.
"""

import math
from typing import NamedTuple

import numpy as np

from kalmanac.closures.particle_sums import quadratic
from kalmanac.core.records import Array
from kalmanac.numerics.joseph import joseph_covariance
from kalmanac.numerics.small_matrices import whitening_of


class Mixture(NamedTuple):
    centre: Array  # (component,)
    loadings: Array  # (component, mode)
    covariance: Array  # may be singular


class Analysis(NamedTuple):
    mixture: Mixture
    log_likelihoods: Array  # one for each particle
    # As a function of Y, the log-likelihood is a constant + pullᵀ Y - Yᵀ precision Y / 2.
    pull: Array
    precision: Array


def analyse_mixture(
    prior: Mixture, particles: Array, operator: Array, noise: Array, values: Array
) -> Analysis:
    """Eqs. 19 and 20, in a form that never inverts the prior covariance."""
    centre, loadings, covariance = prior
    seen = operator @ covariance
    whitening = whitening_of(seen @ operator.T + noise)
    innovation = whitening @ (values - operator @ centre)
    half_gain = (whitening @ seen).T
    misfit = values.size * math.log(2 * math.pi) + innovation @ innovation
    log_likelihoods = sum(map(math.log, whitening.diagonal().tolist())) - misfit / 2

    pull, precision = np.empty(0), np.empty((0, 0))
    if len(particles):
        reach = whitening @ (operator @ loadings)
        loadings, pull, precision = (
            loadings - half_gain @ reach,
            innovation @ reach,
            reach.T @ reach,
        )
        log_likelihoods = log_likelihoods + quadratic(particles, -precision / 2, pull)
    covariance = joseph_covariance(covariance, half_gain @ whitening, operator, noise)
    posterior = Mixture(centre + half_gain @ innovation, loadings, covariance)
    return Analysis(posterior, np.atleast_1d(log_likelihoods), pull, precision)
