"""The closure filters in plain NumPy, against which the tuned ones are tested.

The state is the mean m, the covariance r, the modes e and the particles y. Equation numbers are
those of Majda, Qi and Sapsis (2014). The random draws are made in the order of the tuned code.
"""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import chi2, multivariate_normal

from kalmanac.closures.calibration import calibrate
from kalmanac.numerics.weights import residual_copies


def tensor(model):
    dense = np.zeros((model.dimension,) * 3)
    for i, j, k, weight in model.quadratic_form().terms:
        dense[int(i), int(j), int(k)] += weight
    return dense


def of_eigenvalues(function, matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def power(matrix, exponent):
    return of_eigenvalues(lambda values: values.clip(0) ** exponent, matrix)


def centred(y):
    return y - y.mean(axis=1, keepdims=True)


def spread(y):
    return y @ y.T / y.shape[1]


def with_covariance(y, target):
    root, inverse = power(spread(y), 0.5), power(spread(y), -0.5)
    return inverse @ power(root @ target @ root, 0.5) @ inverse @ y


def leading(matrix, count):
    values, vectors = np.linalg.eigh(matrix)
    return np.diag(values[::-1][:count]), vectors[:, ::-1][:, :count]


def begin(mean, covariance, modes, count, random):
    variances, e = leading(covariance, modes)
    y = with_covariance(centred(random.standard_normal((modes, count))), variances)
    return mean, covariance, e, y


def forecast(model, state, steps, extra_damping, close_leak, random):
    """Eqs. 9-13, over steps of these lengths. Without `extra_damping` the closure is QG."""
    form, b = model.quadratic_form(), tensor(model)
    fit = None if extra_damping is None else calibrate(model, extra_damping)

    def rates(m, r, e, y, _):
        jacobian, own = form.linear + b @ m + np.einsum("ijk,j->ik", b, m), spread(y)
        pairs = np.einsum("ijk,jm,kn->imn", b, e, e, optimize=True)
        nonlinear = np.tensordot(pairs, y[:, None] * y - own[..., None])
        third = nonlinear @ y.T / y.shape[1]
        flux = resolved = third @ e.T + e @ third.T
        if fit:
            lost = np.sqrt(np.trace(r) / fit.trace) * (fit.damping @ r + r @ fit.damping.T)
            flux = lost - np.trace(lost) / np.trace(fit.forcing) * fit.forcing
        return (
            form.linear @ m + b @ m @ m + np.tensordot(b, r) + form.forcing,
            jacobian @ r + r @ jacobian.T + flux + np.diag(model.noise_variances()) / model.step,
            (np.eye(m.size) - e @ e.T) @ (jacobian @ e + third @ np.linalg.inv(own)),
            e.T @ (jacobian @ e @ y + nonlinear),
            e.T @ (flux - resolved) @ e,
        )

    def moved(parts, length, rate):
        return [part + length * change for part, change in zip(parts, rate, strict=True)]

    for h in steps:
        start = [*state, np.zeros((len(state[3]),) * 2)]
        k1 = rates(*start)
        k2 = rates(*moved(start, h / 2, k1))
        k3 = rates(*moved(start, h / 2, k2))
        k4 = rates(*moved(start, h, k3))
        m, r, e, y, missed = moved(start, h / 6, moved(moved(moved(k1, 2, k2), 2, k3), 1, k4))
        if fit and len(y):
            lacking = e.T @ r @ e - spread(y) if close_leak else missed
            root, inverse = power(spread(y), 0.5), power(spread(y), -0.5)
            kept = np.eye(len(y)) - inverse @ power(-lacking, 1) @ inverse
            damping = root @ of_eigenvalues(lambda x: np.sqrt(x.clip(1e-6)), kept) @ inverse
            y = centred(damping @ y + power(lacking, 0.5) @ random.standard_normal(y.shape))
        state = m, r, e, y
    return state


def widened(method, state, operator, noise, values):
    """The innovation check, for like channels, and then the inflation."""
    m, r, e, y = state
    innovation, expected = values - operator @ m, operator @ r @ operator.T + noise
    limit = chi2.isf(8.6e-4, values.size)
    if method.innovation_check and innovation @ np.linalg.solve(expected, innovation) > limit:
        missing = max(innovation @ innovation - np.trace(expected), 0) / np.sum(operator**2)
        r = r + missing * np.eye(m.size)
    return m, method.inflation * r, e, np.sqrt(method.inflation) * y


def analyse(method, state, operator, noise, values, random):
    """Eqs. 16-21 with the blended filter's safeguards. Returns the state and the log-likelihood."""
    m, r, e, y = state
    e, triangle = np.linalg.qr(e)
    y, count = triangle @ y, y.shape[1]
    if method.match_variance:
        y = with_covariance(y, e.T @ r @ e)
    outside = np.eye(m.size) - e @ e.T
    regression = outside @ r @ e @ np.linalg.inv(spread(y))
    means, rest = regression @ y, outside @ r @ outside
    conditional = rest if method.realizability == "crude" else rest - spread(means)
    if method.realizability == "weighted":
        margin, length = (means * (conditional @ means)).sum(axis=0), (means**2).sum(axis=0)
        short = (1e-12 * length.mean() ** 2 - margin).clip(0)
        conditional = rest - (means * (1 - short * count / length**2).clip(0)) @ means.T / count
    if method.clip_covariance:
        conditional = power(conditional, 1)

    loadings, expected = e + regression, operator @ conditional @ operator.T + noise
    inverse, innovation = np.linalg.inv(expected), values - operator @ m
    gain, reach = conditional @ operator.T @ inverse, operator @ loadings
    logs = multivariate_normal(cov=expected).logpdf(innovation - (reach @ y).T)
    weights = np.exp((logs - logsumexp(logs)).clip(-199))
    centre = y @ weights
    anomalies = y - centre[:, None]
    own = (anomalies * weights) @ anomalies.T
    if method.shrink_to_gaussian:
        share = 20 / (20 + 1 / (weights @ weights))
        fitted = np.linalg.inv(np.linalg.inv(spread(y)) + reach.T @ inverse @ reach)
        centre = (1 - share) * centre + share * fitted @ reach.T @ inverse @ innovation
        own = (1 - share) * own + share * fitted
    loadings, conditional = loadings - gain @ reach, conditional - gain @ operator @ conditional
    m, r = m + gain @ innovation + loadings @ centre, conditional + loadings @ own @ loadings.T

    y = np.repeat(anomalies, residual_copies(weights, random).astype(int), axis=1)
    if method.refresh_modes:
        variances, e = leading(r, len(y))
        turn, added = e.T @ loadings, e.T @ conditional @ e
    else:
        turn, added = leading(own, len(y))[1].T, 0
        e = e @ turn.T
    root = power(method.jitter**2 * turn @ own @ turn.T + added, 0.5)
    y = centred(np.sqrt(1 - method.jitter**2) * turn @ y + root @ random.standard_normal(y.shape))
    y = with_covariance(y, variances) if method.refresh_modes else y
    return (m, r, e, y), logsumexp(logs) - np.log(count)
