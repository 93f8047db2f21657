"""A filter of your own."""

import numpy as np

import kalmanac as ka


class HalfGain(ka.filters.CustomFilter):
    """The deterministic EnKF of Sakov and Oke (2008): the anomalies get half of the gain."""

    inflation: float = 1.0

    def analyse(self, ensemble, predicted, observed, noise, random):
        mean, expected = ensemble.mean(axis=1), predicted.mean(axis=1)
        x = np.sqrt(self.inflation) * (ensemble - mean[:, None])
        y = np.sqrt(self.inflation) * (predicted - expected[:, None])
        gain = np.linalg.solve(y @ y.T + (self.members - 1) * noise, y @ x.T).T
        return (mean + gain @ (observed - expected))[:, None] + x - gain @ y / 2
