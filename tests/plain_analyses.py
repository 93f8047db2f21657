"""One analysis of given members (component, member): by the product, and in plain NumPy.

The plain statements take observations `values` of `operator @ state`, with unit noise.
"""

from fractions import Fraction
from unittest import mock

import numpy as np
from scipy.stats import norm

import kalmanac as ka


def analysed(kind, members, operator, values, variance=1.0, model=None, **settings):
    """The estimate of one row at the prior's own time, so that no forecast comes first."""
    size, count = members.shape
    model = model or ka.models.Linear(transition=np.eye(size), noise_covariance=np.eye(size))
    observed = ka.read_observations(
        np.array([values], float), time=[0.0], operator=operator, variance=variance
    )
    method = kind(members=count, ensemble=True, **settings)
    with mock.patch.object(ka.Prior, "sample", return_value=members.copy()):
        estimate = ka.assimilate(model, method, observed, prior=ka.Prior(mean=0, variance=1))
    return estimate.isel(time=0)


def problem(seed, size, channels, count):
    random = np.random.default_rng(seed)
    members = 1 + random.standard_normal((size, count))
    operator = random.standard_normal((channels, size)) / np.sqrt(size)
    return members, operator, operator @ random.normal(1, 1, size)


def split(members, operator, values):
    """The mean, the anomalies A, the observed anomalies S and the innovation d."""
    mean = members.mean(axis=1, keepdims=True)
    return mean, members - mean, operator @ (members - mean), values - operator @ mean[:, 0]


def by_singular_values(members, operator, values, kept):
    """The Kalman mean, and anomalies that keep the share kept(λ) in each principal direction."""
    mean, anomalies, observed, innovation = split(members, operator, values)
    left, singular, right = np.linalg.svd(observed, full_matrices=False)
    zeta = members.shape[1] - 1
    weights = right.T @ (singular / (zeta + singular**2) * (left.T @ innovation))
    change = right.T * (kept(singular**2 / zeta) - 1) @ right
    return mean + anomalies + anomalies @ (weights[:, None] + change)


def etkf(members, operator, values):
    return by_singular_values(members, operator, values, lambda square: (1 + square) ** -0.5)


def exact_kalman(members, operator, values, variances):
    """The sample's Kalman mean, covariance and log-likelihood, in rational arithmetic."""
    members, operator, values, variances = map(
        np.vectorize(Fraction, otypes=[object]), (members, operator, values, variances)
    )
    mean = members.sum(axis=1) / members.shape[1]
    anomalies = members - mean[:, None]
    covariance, log_likelihood = anomalies @ anomalies.T / (members.shape[1] - 1), 0.0
    for row, value, variance in zip(operator, values, variances, strict=True):
        cross, innovation = covariance @ row, value - row @ mean
        total = row @ cross + variance
        mean, covariance = (
            mean + cross * (innovation / total),
            covariance - np.outer(cross, cross / total),
        )
        log_likelihood += norm.logpdf(float(innovation), scale=float(total) ** 0.5)
    return mean.astype(float), covariance.astype(float), log_likelihood


def finite_size_cost(observed, innovation, certainty):
    """The EnKF-N's cost, its gradient, and ζ, as functions of the weights."""
    count = observed.shape[1]
    kappa = np.trace(np.linalg.inv(np.eye(count) + observed.T @ observed / (count - 1))) / count
    mu = (1 - count**-2) ** (kappa / 2)
    factor, offset = certainty * count * mu, certainty * (1 + 1 / count) / mu

    def cost(w):
        return (np.sum((innovation - observed @ w) ** 2) + factor * np.log(offset + w @ w)) / 2

    def zeta(w):
        return factor / (offset + w @ w)

    return cost, lambda w: observed.T @ (observed @ w - innovation) + zeta(w) * w, zeta


def rank_histogram_update(row, value):
    """The new values of one observed quantity, by inverting the posterior's distribution."""
    order, count, deviation = np.argsort(row, kind="stable"), row.size, row.std(ddof=1)
    points = row[order]
    logs = norm.logpdf(value, points)
    heights = np.exp(logs - logs.max())
    masses = np.concatenate([heights[:1], (heights[:-1] + heights[1:]) / 2, heights[-1:]])
    # The likelihood is constant in each part, so the prior's distribution is linear in this one.
    knots = np.append(0, np.cumsum(masses)) / masses.sum()
    levels = np.arange(count + 2) / (count + 1)
    prior_levels = np.interp(levels[1:-1], knots, levels)
    tails = norm.ppf(prior_levels) - norm.ppf(prior_levels.clip(levels[1], levels[-2]))
    moved = np.empty(count)
    moved[order] = np.interp(prior_levels, levels[1:-1], points) + deviation * tails
    return moved


def rank_histogram(members, operator, values, tapers=None):
    for channel, (row, value) in enumerate(zip(operator, values, strict=True)):
        if not np.isnan(value):
            predicted = row @ members
            slopes = np.cov(predicted, members)[0, 1:] / predicted.var(ddof=1)
            slopes *= 1 if tapers is None else tapers[channel]
            members = members + np.outer(
                slopes, rank_histogram_update(predicted, value) - predicted
            )
    return members
