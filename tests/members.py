"""Filters and models that the tests of ensembles and particles share, and so compile once."""

import numpy as np

import kalmanac as ka


class SquareRoot(ka.filters.CustomFilter):
    """The ETKF in plain NumPy, which subtracts and averages whatever it is given."""

    def analyse(self, ensemble, predicted, observed, noise, random):
        mean, expected = ensemble.mean(axis=1), predicted.mean(axis=1)
        y = (predicted - expected[:, None]) / np.sqrt(self.members - 1)
        values, vectors = np.linalg.eigh(np.eye(self.members) + y.T @ np.linalg.solve(noise, y))
        weights = (vectors / values) @ vectors.T @ y.T @ np.linalg.solve(noise, observed - expected)
        transform = weights[:, None] / np.sqrt(self.members - 1) + vectors / values**0.5 @ vectors.T
        return mean[:, None] + (ensemble - mean[:, None]) @ transform


class Tank(ka.models.Map):
    """A level that drains by Torricelli's law, and is NaN below zero."""

    start = (1.0,)

    def next_state(self, state, time):
        return state[0] - 0.1 * np.sqrt(state[0]) + 0.02


def tank_readings(cycles=60, every=1):
    """Of a tank that ends about three of its standard deviations above empty."""
    levels = [1.0]
    for _ in range(cycles - 1):
        levels.append(Tank().next_state(levels[-1:], 0))
    values = levels + 0.05 * np.random.default_rng(0).standard_normal(cycles)
    return ka.read_observations(values[::every], time=np.arange(cycles)[::every], variance=0.0025)


def walk(variance, size=1):
    return ka.models.Linear(transition=np.eye(size), noise_covariance=variance * np.eye(size))


def with_rows(observed, operators=None, variances=None):
    """The same observations with an operator or a variance for each row."""
    if operators is not None:
        observed = observed.drop_vars(["observed_component", "operator"], errors="ignore")
        observed["operator"] = ("time", "channel", "component"), operators
    if variances is not None:
        observed = observed.assign(noise_variance=(("time", "channel"), variances))
    return observed


def assert_alike(ours, theirs, tolerance, names=None):
    for name in names or [name for name in theirs if "time" in theirs[name].dims]:
        np.testing.assert_allclose(ours[name], theirs[name], tolerance, tolerance, err_msg=name)
