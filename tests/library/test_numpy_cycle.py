"""The cycle that filters written in NumPy share."""

import numpy as np
from scipy.stats import multivariate_normal

import kalmanac as ka
from kalmanac.filters.base import Problem
from kalmanac.filters.numpy_cycle import Belief, run_cycles
from kalmanac.observations.network import Network, Observations

STILL = ka.models.Linear(transition=np.eye(2), noise_covariance=np.zeros((2, 2)))


class Regression(Belief):
    """The Kalman filter of a state that stands still."""

    def __init__(self):
        self.mean, self.covariance = np.zeros(2), np.eye(2) / 100

    def forecast(self, cycle, start, end):
        pass

    def moments(self):
        return self.mean, np.diag(self.covariance)

    def predict(self, row):
        self.operator = row.network.matrix(2)
        return self.operator @ self.mean, self.operator @ self.covariance @ self.operator.T

    def analyse(self, cycle, present):
        operator = self.operator[present.seen]
        gain = np.linalg.solve(present.innovation_covariance, operator @ self.covariance).T
        self.mean = self.mean + gain @ (present.values - operator @ self.mean)
        self.covariance = self.covariance - gain @ operator @ self.covariance
        return present.gaussian_log_likelihood()


def test_each_row_has_its_own_operator_and_noise_and_angles_wrap():
    random = np.random.default_rng(0)
    operators, variances = random.normal(size=(9, 3, 2)), random.uniform(0.01, 0.1, (9, 3))
    values, seen = random.normal(0, 0.2, (9, 3)), random.random((9, 3)) < 0.7
    values[~seen], operators[~seen], variances[~seen] = np.nan, np.nan, np.nan
    turned = values + 2 * np.pi * random.integers(-3, 4, (9, 3)) * [1, 0, 1]
    network = Network(operators[0] * np.nan, np.full(3, np.nan), None, variances, operators, (0, 2))
    observations = Observations(np.arange(9.0), turned, network)
    problem = Problem(STILL, observations, ka.Prior(mean=0, variance=1), 0.0, random)
    series = run_cycles(problem, Regression())

    joint = operators[seen] @ operators[seen].T / 100 + np.diag(variances[seen])
    mean = operators[seen].T / 100 @ np.linalg.solve(joint, values[seen])
    np.testing.assert_allclose(series.analysis_mean[-1], mean)
    likelihood = multivariate_normal(cov=joint).logpdf(values[seen])
    np.testing.assert_allclose(series.log_likelihood.sum(), likelihood)
    np.testing.assert_array_equal(np.isnan(series.innovation), ~seen)
