"""The mathematics in plain NumPy, written independently of the compiled code."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal


def random_covariance(random, size):
    root = random.standard_normal((size, size))
    return root @ root.T / size + 0.1 * np.eye(size)


def joint_gaussian(model, mean, covariance, steps):
    """The mean and covariance of a Linear model's states after each number of steps, stacked."""
    size, last = model.dimension, max(steps)
    powers = [np.linalg.matrix_power(np.array(model.transition), n) for n in range(last + 1)]
    zero = np.zeros((size, size))
    mixing = np.block([[powers[n - k] if k <= n else zero for k in range(last + 1)] for n in steps])
    offset = np.zeros(size) if model.offset is None else model.offset
    inputs = block_diag(covariance, *[np.array(model.noise_covariance)] * last)
    return mixing @ np.concatenate([mean, *[offset] * last]), mixing @ inputs @ mixing.T


def condition(mean, covariance, operator, noise, values):
    """A Gaussian given those values that are not NaN, and their log-likelihood."""
    seen = ~np.isnan(values)
    if not seen.any():
        return mean, covariance, 0.0
    operator, noise, values = operator[seen], noise[np.ix_(seen, seen)], values[seen]
    spread = operator @ covariance @ operator.T + noise
    gain = np.linalg.solve(spread, operator @ covariance).T
    likelihood = multivariate_normal(operator @ mean, (spread + spread.T) / 2).logpdf(values)
    return mean + gain @ (values - operator @ mean), covariance - gain @ spread @ gain.T, likelihood


def triad_by_small_steps(model, ensemble, start, end, random, steps=400):
    """Strang splitting of the triad's stochastic equations, for an ensemble (3, member)."""
    slow, fast = ensemble[0], ensemble[1] + 1j * ensemble[2]
    step = (end - start) / steps
    for middle in start + step * (np.arange(steps) + 0.5):
        noise = np.sqrt(step) * random.standard_normal(ensemble.shape)
        rate = -model.gamma2 + 1j * model.omega0 / model.epsilon
        fast = fast * np.exp((rate + 1j * model.a0 * slow) * step / 2)
        forcing = model.slow_amplitude * np.sin(model.slow_frequency * middle)
        half = np.exp(-model.gamma1 * step / 2)
        slow = half * (half * slow + step * forcing + model.sigma1 * noise[0])
        fast = fast + model.sigma2 * (noise[1] + 1j * noise[2]) / np.sqrt(2)
        for first, last, amplitude in model.bursts:
            overlap = min(last, middle + step / 2) - max(first, middle - step / 2)
            fast = fast + amplitude * max(overlap, 0)
        fast = fast * np.exp((rate + 1j * model.a0 * slow) * step / 2)
    return np.array([slow, fast.real, fast.imag])


def z_scores(ensemble, mean, covariance):
    """How many standard errors a sample's moments lie from the given ones."""
    centred = ensemble - np.asarray(mean)[:, None]
    products = centred[:, None] * centred[None] - np.asarray(covariance)[..., None]
    terms = np.concatenate([centred, products[np.triu_indices(len(mean))]])
    return terms.mean(axis=1) / terms.std(axis=1) * np.sqrt(terms.shape[1])
