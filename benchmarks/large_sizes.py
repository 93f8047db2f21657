"""At 400 variables and at 400 members: a cycle against the same mathematics in NumPy and LAPACK."""

import numpy as np
from measuring import best_seconds
from scipy.linalg import cho_factor, cho_solve

import kalmanac as ka

CYCLES = 20


def plain_kalman(model, observed, random):
    matrix, noise = np.array(model.transition), np.array(model.noise_covariance)
    mean, covariance = np.zeros(len(matrix)), np.eye(len(matrix))
    for value in observed:
        mean, covariance = matrix @ mean, matrix @ covariance @ matrix.T + noise
        gain = cho_solve(cho_factor(covariance + np.eye(len(matrix))), covariance).T
        mean, covariance = mean + gain @ (value - mean), covariance - gain @ covariance


def rates(u):
    return np.roll(u, 1, 0) * (np.roll(u, -1, 0) - np.roll(u, 2, 0)) - u + 8


def plain_enkf(model, observed, random, members):
    u, h = random.standard_normal((model.size, members)), model.step
    for value in observed:
        k1 = rates(u)
        k2 = rates(u + h / 2 * k1)
        k3 = rates(u + h / 2 * k2)
        u = u + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(u + h * k3))
        x = (u - u.mean(axis=1, keepdims=True)) / np.sqrt(members - 1)
        misfits = value[:, None] + random.standard_normal(u.shape) - u
        if model.size < members:
            u = u + x @ x.T @ cho_solve(cho_factor(x @ x.T + np.eye(model.size)), misfits)
        else:
            u = u + x @ cho_solve(cho_factor(x.T @ x + np.eye(members)), x.T @ misfits)


def compare(label, model, filter, plain, *more):
    observed = ka.observe(ka.simulate(model, interval=model.step, cycles=CYCLES), variance=1)
    prior = ka.Prior(mean=0, variance=1, time=0)
    ours = best_seconds(lambda: ka.assimilate(model, filter, observed, prior=prior))
    theirs = best_seconds(lambda: plain(model, observed["value"].values, random, *more))
    print(f"{label}: {1e3 * ours / CYCLES:.2f} ms a cycle, {theirs / ours:.2f} times NumPy's speed")


random = np.random.default_rng(0)
turn = 0.95 * np.linalg.qr(random.standard_normal((400, 400)))[0]
linear = ka.models.Linear(transition=turn, noise_covariance=np.eye(400))
compare("Kalman, 400 variables", linear, ka.filters.Kalman(), plain_kalman)
for size, members in ((400, 40), (40, 400), (400, 400)):
    ring, enkf = ka.models.Lorenz96(size=size), ka.filters.EnKF(members=members)
    compare(f"EnKF, {size} variables, {members} members", ring, enkf, plain_enkf, members)
