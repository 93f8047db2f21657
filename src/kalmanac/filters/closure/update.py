"""The analysis of a mixture of Gaussians (Majda et al. 2014, Proposition 1).

Given particle j, the state is Gaussian with mean centre + loadings @ Y_j and a covariance that
all particles share. After linear observations it is so again, with one gain for all, and each
particle's weight is multiplied by its likelihood. A plain Gaussian is the case of no loadings.
"""

from typing import NamedTuple

import numpy as np

from kalmanac.core.records import Array
from kalmanac.numerics.joseph import joseph_covariance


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
    seen = operator @ prior.covariance
    factor = np.linalg.cholesky(seen @ operator.T + noise)
    whitening = np.linalg.inv(factor)
    innovation = whitening @ (values - operator @ prior.centre)
    reach = whitening @ operator @ prior.loadings
    half_gain = (whitening @ seen).T

    posterior = Mixture(
        prior.centre + half_gain @ innovation,
        prior.loadings - half_gain @ reach,
        joseph_covariance(prior.covariance, half_gain @ whitening, operator, noise),
    )
    pull, precision = reach.T @ innovation, reach.T @ reach
    constant = -np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum() - innovation @ innovation / 2
    quadratic = np.einsum("mk,mk->k", particles, precision @ particles)
    return Analysis(posterior, constant + pull @ particles - quadratic / 2, pull, precision)
