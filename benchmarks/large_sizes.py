"""At 400 variables and at 400 members: a cycle against the same mathematics in NumPy and LAPACK."""

from timeit import timeit

import numpy as np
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


def forecast(u, h):
    k1 = rates(u)
    k2 = rates(u + h / 2 * k1)
    k3 = rates(u + h / 2 * k2)
    return u + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(u + h * k3))


def plain_enkf(model, observed, random, members):
    u = random.standard_normal((model.size, members))
    for value in observed:
        u = forecast(u, model.step)
        x = (u - u.mean(axis=1, keepdims=True)) / np.sqrt(members - 1)
        misfits = value[:, None] + random.standard_normal(u.shape) - u
        if model.size < members:
            u = u + x @ x.T @ cho_solve(cho_factor(x @ x.T + np.eye(model.size)), misfits)
        else:
            u = u + x @ cho_solve(cho_factor(x.T @ x + np.eye(members)), x.T @ misfits)


def plain_etkf(model, observed, random, members):
    u = random.standard_normal((model.size, members))
    for value in observed:
        u = forecast(u, model.step)
        mean = u.mean(axis=1, keepdims=True)
        x, innovation = (u - mean) / np.sqrt(members - 1), value[:, None] - mean
        if model.size < members:
            values, vectors = np.linalg.eigh(x @ x.T)
            mean = mean + vectors * (values / (1 + values)) @ (vectors.T @ innovation)
            x = vectors / np.sqrt(1 + values) @ (vectors.T @ x)
        else:
            values, vectors = np.linalg.eigh(x.T @ x)
            turned = x @ vectors
            mean = mean + turned / (1 + values) @ (turned.T @ innovation)
            x = turned / np.sqrt(1 + values) @ vectors.T
        u = mean + np.sqrt(members - 1) * x


def compare(label, model, filter, plain, *more):
    observed = ka.observe(ka.simulate(model, interval=model.step, cycles=CYCLES), variance=1)
    prior = ka.Prior(mean=0, variance=1, time=0)
    sides = (
        lambda: ka.assimilate(model, filter, observed, prior=prior),
        lambda: plain(model, observed["value"].values, random, *more),
    )
    sides[0]()  # compiles
    ours, theirs = np.transpose([[timeit(side, number=1) for side in sides] for _ in range(15)])
    milliseconds, ratio = 1e3 * np.median(ours) / CYCLES, np.median(theirs / ours)
    print(f"{label}: {milliseconds:.2f} ms a cycle, {ratio:.2f} times NumPy's speed")


random = np.random.default_rng(0)
turn = 0.95 * np.linalg.qr(random.standard_normal((400, 400)))[0]
linear = ka.models.Linear(transition=turn, noise_covariance=np.eye(400))
compare("Kalman, 400 variables", linear, ka.filters.Kalman(), plain_kalman)
for size, members in ((400, 40), (40, 400), (400, 400)):
    for kind, plain in ((ka.filters.EnKF, plain_enkf), (ka.filters.ETKF, plain_etkf)):
        label = f"{kind.__name__}, {size} variables, {members} members"
        compare(label, ka.models.Lorenz96(size=size), kind(members=members), plain, members)
