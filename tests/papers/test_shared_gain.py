import numpy as np
import pytest

import kalmanac as ka
from kalmanac.papers.slow_fast.hybrid import HybridLinear
from kalmanac.papers.slow_fast.shared_gain import SharedGainLinear

MODEL = ka.models.SlowFastTriad()
PRIOR = ka.Prior(mean=0, variance=0.5, time=0)


@pytest.fixture(scope="module")
def seen():
    truth = ka.simulate(MODEL, times=np.cumsum(np.linspace(0.1, 1, 30)).tolist())
    observed = ka.observe(truth, type=2, variance=0.1)
    observed["value"][4, 0] = observed["value"][9] = np.nan
    return observed


@pytest.mark.parametrize("kind", [SharedGainLinear, HybridLinear])
def test_the_linear_filters_are_their_textbook_statements(seen, kind):
    """Both forecast the mean with a0 = 0. They differ in the mean that the covariance follows."""
    operator = MODEL.observation_types[2].operator
    mean, exact, covariance, now, means = np.zeros(3), np.zeros(3), 0.5 * np.eye(3), 0, []
    for time, value in zip(seen["time"].values, seen["value"].values, strict=True):
        followed = exact if kind is SharedGainLinear else mean
        mean, _ = MODEL.linearised().forecast_moments(mean, covariance, now, time)
        exact, covariance = MODEL.forecast_moments(followed, covariance, now, time)
        rows, value, now = operator[~np.isnan(value)], value[~np.isnan(value)], time
        noise = 0.2 * np.eye(len(rows))
        gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + noise)
        mean, exact = (each + gain @ (value - rows @ each) for each in (mean, exact))
        covariance = covariance - gain @ rows @ covariance
        covariance = (covariance + covariance.T) / 2
        means.append(mean)
    estimate = ka.assimilate(MODEL, kind(), seen, prior=PRIOR)
    np.testing.assert_allclose(estimate["analysis_mean"], means, atol=1e-9)


def test_a_shared_gains_forecast_has_not_seen_its_own_observation(seen):
    changed = seen.copy(deep=True)
    changed["value"][20] += 5
    first, second = (
        ka.assimilate(MODEL, SharedGainLinear(), each, prior=PRIOR) for each in (seen, changed)
    )
    for name in ("forecast_mean", "forecast_variance"):
        np.testing.assert_array_equal(first[name][:21], second[name][:21])
        assert (first[name][21] != second[name][21]).any()


def test_borrowed_covariances_are_not_smoothed(seen):
    with pytest.raises(ka.InputError, match="borrowed"):
        ka.assimilate(MODEL, SharedGainLinear(smooth=True), seen, prior=PRIOR)
