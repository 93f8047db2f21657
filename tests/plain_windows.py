"""The window methods in plain NumPy, and the problems that their tests share."""

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import least_squares

import kalmanac as ka
from kalmanac.core.streams import Streams

LORENZ = ka.models.Lorenz63()
TURNING = np.array([[0.9, 0.4, 0], [-0.4, 0.9, 0.1], [0, 0.2, 1.02]])
EXACT = ka.models.Linear(transition=TURNING, offset=[0.1, 0, 0], noise_covariance=np.zeros((3, 3)))


def lorenz(states, duration):
    def rates(x, y, z):
        return np.array([10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z])

    for _ in range(round(duration / 0.01)):
        a = rates(*states)
        b = rates(*(states + 0.005 * a))
        c = rates(*(states + 0.005 * b))
        states = states + 0.01 / 6 * (a + 2 * b + 2 * c + rates(*(states + 0.01 * c)))
    return states


def twin(model, interval, cycles, variance=2.0, **observing):
    truth = ka.simulate(model, interval=interval, cycles=cycles)
    prior = ka.Prior(mean=truth["state"][0] + 0.3, variance=1, time=0)
    return ka.observe(truth, variance=variance, **observing), prior


def uneven_rows(random, channels, correlated=False, cycles=7):
    """From time 0 or later, with gaps anywhere. Returns them with their operator and noise."""
    times = np.cumsum(random.integers(1, 4, cycles)) - 1.0
    values, operator = random.normal(0, 2, (cycles, channels)), random.normal(0, 1, (channels, 3))
    values[random.random(values.shape) < 0.2] = values[random.random(cycles) < 0.2] = np.nan
    values[3, 0] = 1.0
    noise = np.diag(random.uniform(0.2, 2, channels)) + 0.3 * correlated
    given = {"covariance": noise} if correlated else {"variance": np.diag(noise)}
    return ka.read_observations(values, time=times, operator=operator, **given), operator, noise


def first_members(prior, count, size=3):
    return prior.sample(size, count, Streams(1).named("filter"))


def prior_of_members(prior, count, size=3):
    sample = first_members(prior, count, size)
    return ka.Prior(mean=sample.mean(axis=1), covariance=np.cov(sample), time=prior.time)


def iterative_smoother(members, values, interval, noise, lag, iterations, inflation, certainty):
    """On Lorenz-63, all observed, in Bocquet and Sakov's scaling: analyses and smoothed members."""
    count, analyses, smoothed = members.shape[1], [], []
    for row, value in enumerate(values):
        if row >= lag:
            members = lorenz(members, interval)
        mean = members.mean(axis=1, keepdims=True)
        anomalies, w, t = np.sqrt(inflation) * (members - mean), np.zeros((count, 1)), np.eye(count)
        for iteration in range(iterations):
            ends = lorenz(mean + anomalies @ (w + t), min(row + 1, lag) * interval)
            centre = ends.mean(axis=1, keepdims=True)
            slopes = (ends - centre) @ np.linalg.inv(t)
            s, d = slopes / np.sqrt(noise), (value[:, None] - centre) / np.sqrt(noise)
            zeta = count - 1
            if certainty:
                kappa = zeta * np.trace(np.linalg.inv(zeta * np.eye(count) + s.T @ s)) / count
                mu = (1 - count**-2) ** (kappa / 2)
                zeta = certainty * count * mu / (certainty * (1 + 1 / count) / mu + np.sum(w**2))
            hessian = zeta * np.eye(count) + s.T @ s
            step = np.linalg.solve(hessian, s.T @ d - zeta * w)
            w, t = w + step, sqrtm((count - 1) * np.linalg.inv(hessian))
            if iteration and step.T @ hessian @ step < 1e-6:
                break
        members = mean + anomalies @ (w + t)
        analyses.append(centre + slopes @ (step + t))
        smoothed += [members] * (row >= lag)
    return np.array(analyses), np.array(smoothed)


def most_probable(background, root, misfit):
    """The state that minimises the variational cost, by SciPy, and its Gauss-Newton covariance."""
    found = least_squares(
        lambda w: np.append(w, misfit(background + root @ w)),
        np.zeros(len(root)),
        jac="3-point",
        **dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14),
    )
    return background + root @ found.x, root @ np.linalg.inv(found.jac.T @ found.jac) @ root.T
