"""A linear problem with inputs, and its answer by conditioning the joint Gaussian."""

import numpy as np
from plain import condition
from scipy.linalg import block_diag

import kalmanac as ka

TIMES = np.array([0.0, 1, 2, 5, 6, 13, 14, 15])
INPUTS = np.column_stack([np.cos(TIMES), np.arange(8.0) % 3])
VALUES = np.array([0.3, 1.1, np.nan, 2.0, 3.5, 4.0, np.nan, np.nan])  # ends in a forecast
PRIOR = ka.Prior(mean=[0.5, -0.2], variance=[2, 1])
VARIANCE = 0.4


def observations(times=TIMES, inputs=INPUTS, **keys):
    keys = keys or {"operator": [[1, 0]]}
    return ka.read_observations(VALUES, time=times, inputs=inputs, variance=VARIANCE, **keys)


def posterior(steps, values=VALUES):
    """Given each interval's (matrix, offset, noise): smoothed means, variances, log-likelihood."""
    size, count = 2, len(steps) + 1
    mixing, means = np.eye(size * count), [np.array(PRIOR.mean)]
    for k, (matrix, offset, _) in enumerate(steps):
        before, now = slice(k * size, (k + 1) * size), slice((k + 1) * size, (k + 2) * size)
        mixing[now] += matrix @ mixing[before]
        means.append(matrix @ means[-1] + offset)
    shocks = block_diag(np.diag(PRIOR.variance), *(noise for *_, noise in steps))
    operator, noise = np.kron(np.eye(count), [1, 0]), VARIANCE * np.eye(count)
    joint = np.concatenate(means), mixing @ shocks @ mixing.T
    mean, covariance, likelihood = condition(*joint, operator, noise, values)
    return mean.reshape(-1, size), np.diag(covariance).reshape(-1, size), likelihood


def assert_smooths_exactly(estimate, expected, tolerance=1e-8):
    found = estimate["smoothed_mean"], estimate["smoothed_variance"]
    for ours, theirs in zip((*found, estimate["log_likelihood"].sum()), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def assert_ends_near(estimate, expected):
    """For a filter that samples. At the last row, the smoothed moments are the filter's."""
    mean, variance = expected[0][-1], expected[1][-1]
    assert (abs(estimate["analysis_mean"][-1] - mean) < 0.1 * np.sqrt(variance)).all()
    np.testing.assert_allclose(estimate["analysis_variance"][-1], variance, rtol=0.12)
