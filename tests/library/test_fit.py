"""Maximum-likelihood fits, against closed forms and dense Gaussian likelihoods."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from project import ROOT
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

import kalmanac as ka
from kalmanac.compiler import user_code
from kalmanac.core.errors import Notice
from kalmanac.fitting.scales import Scale

KALMAN = ka.filters.Kalman()
NOISE, LEVEL = "observations.variance", "model.noise_covariance.0.0"
VAGUE = ka.Prior(mean=1000, variance=1e9)
BEFORE = ka.Prior(mean=0, variance=1, time=0)


def nile(noise=15099, level=1469.1, method=KALMAN):
    seen = ka.read_observations(ROOT / "examples/nile/nile.csv", time="year", variance=noise)
    return ka.models.Linear(transition=[[1]], noise_covariance=[[level]]), method, seen


def independent(values, variance=1.0):
    """A model without memory, whose observations are N(offset, noise_covariance + variance)."""
    values = np.reshape(values, (len(values), -1))
    size, times = values.shape[1], np.arange(1.0, len(values) + 1)
    model = ka.models.Linear(
        transition=np.zeros((size, size)), noise_covariance=np.eye(size), offset=np.zeros(size)
    )
    return model, KALMAN, ka.read_observations(values, time=times, variance=variance)


SAMPLE = 3 + 2 * np.random.default_rng(1).standard_normal(80)


@pytest.mark.parametrize("bounds", [(1, 1e7), (0, None)])
@pytest.mark.parametrize("factors", [(100, 100), (100, 0.01), (0.01, 100), (0.01, 0.01)])
def test_the_nile_gives_durbin_and_koopmans_variances_from_far_off(factors, bounds):
    fit = ka.fit(
        *nile(15099 * factors[0], 1469.1 * factors[1]),
        prior=ka.Prior(mean=0, variance=np.inf),
        bounds={NOISE: bounds, LEVEL: bounds},
        profiles=False,
    )
    assert fit.converged
    assert fit.value.values == pytest.approx([15099, 1469.1], rel=1e-4)


def test_the_niles_errors_and_profile_are_those_of_its_differences():
    """Under a diffuse prior, the likelihood is that of the yearly differences, an MA(1)."""
    fit = ka.fit(*nile(), prior=VAGUE, burn_in=1, bounds={NOISE: [1, 1e7], LEVEL: [1, 1e7]})
    changes = np.diff(nile()[2].value.values[:, 0])
    parts = np.array([2 * np.eye(99) - np.eye(99, k=1) - np.eye(99, k=-1), np.eye(99)])

    def dense(*variances):
        return multivariate_normal(cov=np.tensordot(variances, parts, 1)).logpdf(changes)

    inverse = np.linalg.inv(np.tensordot(fit.value.values, parts, 1))
    information = [
        [changes @ a @ b @ inverse @ changes - np.trace(a @ b) / 2 for a in inverse @ parts]
        for b in inverse @ parts
    ]
    covariance = np.linalg.inv(information)
    assert fit.log_likelihood == pytest.approx(dense(*fit.value.values), abs=1e-4)
    assert fit.standard_error.values == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)
    expected = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    assert fit.correlation[0, 1] == pytest.approx(expected, abs=1e-3)

    level = fit.sel(key=LEVEL)
    for limit in (level.confidence_low.item(), level.confidence_high.item()):
        best = minimize_scalar(lambda noise, q=limit: -dense(noise, q), bounds=(1e3, 1e5))
        assert fit.log_likelihood + best.fun == pytest.approx(1.9207, abs=0.01)


def test_a_mean_and_a_covariance_have_their_closed_forms():
    values = np.random.default_rng(2).multivariate_normal([5, -3], [[4, -3], [-3, 3]], 60)
    bounds = {"model.offset.0": [-1e4, 1e4], "model.offset.1": [None, None]}
    bounds |= {f"model.noise_covariance.{i}.{i}": [1e-3, 1e3] for i in (0, 1)}
    bounds |= {"model.noise_covariance.1.0": [-10, 10]}
    model, _, seen = problem = independent(values, variance=0.01)
    fit = ka.fit(*problem, prior=BEFORE, bounds=bounds, profiles=False)
    (a, c), (_, b) = np.cov(values.T, bias=True)
    assert fit.value.values == pytest.approx([*values.mean(0), a - 0.01, b - 0.01, c], rel=1e-5)
    errors = np.sqrt(np.array([a, b, 2 * a**2, 2 * b**2, a * b + c**2]) / 60)
    assert fit.standard_error.values == pytest.approx(errors, rel=1e-3)
    assert fit.failed_runs > 0  # many matrices within these bounds are no covariances
    assert ka.fitted(fit, model).noise_covariance[0][1] == fit.value[4]

    # The same numbers, as the noise of the observations.
    model = ka.models.Linear(**dict(model) | {"noise_covariance": 0.01 * np.eye(2)})
    bounds = {key.replace("model.noise_", "observations."): pair for key, pair in bounds.items()}
    again = ka.fit(model, KALMAN, seen, prior=BEFORE, bounds=bounds, profiles=False)
    assert again.value.values == pytest.approx(fit.value.values, rel=1e-5)
    assert ka.fitted(again, seen).noise_covariance[0, 1] == again.value[4]


@pytest.mark.parametrize(
    ("key", "of_variance", "slope"),
    [
        ("observations.variance.0", lambda v: v - 1, lambda x: 1),
        ("observations.standard_deviation", lambda v: np.sqrt(v - 1), lambda x: 2 * x),
        ("observations.operator.0.0", lambda v: np.sqrt(v - 1), lambda x: 2 * x),
        ("model.noise_covariance", lambda v: v - 1, lambda x: 1),
        ("filter.inflation", lambda v: v - 1, lambda x: 1),
    ],
)
def test_each_kind_of_key_sets_what_it_names(key, of_variance, slope):
    variance, problem = np.mean(SAMPLE**2), independent(SAMPLE)
    fit = ka.fit(*problem, prior=BEFORE, bounds={key: [0, 100]}).sel(key=key)
    assert fit.value == pytest.approx(of_variance(variance), rel=1e-5)
    error = variance * np.sqrt(2 / 80) / slope(fit.value.item())
    assert fit.standard_error == pytest.approx(error, rel=1e-3)
    estimate = ka.assimilate(*problem, prior=BEFORE, fit=fit, forecast=2)
    assert ka.score(estimate).log_likelihood == pytest.approx(fit.log_likelihood.item(), abs=1e-9)


def test_a_priors_mean_is_fitted_and_the_result_can_be_stored(tmp_path):
    prior = ka.Prior(mean=0, variance=1e-3)
    fit = ka.fit(*nile(), prior=prior, bounds={"prior.mean.0": [0, 5000]})
    smoothed = ka.assimilate(*nile(method=ka.filters.Kalman(smooth=True)), prior=VAGUE)
    assert fit.value[0] == pytest.approx(smoothed.smoothed_mean.values[0, 0], rel=1e-5)
    assert fit.standard_error[0] ** 2 == pytest.approx(
        smoothed.smoothed_variance.values[0, 0], rel=1e-3
    )
    fit.to_netcdf(tmp_path / "fit.nc")
    stored = xr.load_dataset(tmp_path / "fit.nc")
    xr.testing.assert_identical(stored, fit)
    assert stored.format_version == 1
    assert ka.fitted(stored, prior).mean == (fit.value.item(),)
    assert ka.plots.profile(stored).axes[0].get_xlabel() == "prior.mean.0"


@pytest.mark.parametrize(
    ("bounds", "end", "side"),
    [([0, 50], 0, "lower"), ([1e-8, 50], 1e-8, "lower"), ([-9, 1], 1, "upper")],
)
def test_on_a_bound_there_is_no_standard_error(bounds, end, side):
    problem = independent(SAMPLE, variance=30 if side == "lower" else 1)
    with pytest.warns(Notice, match=f"noise_covariance.0.0 ended on its {side} bound"):
        fit = ka.fit(*problem, prior=BEFORE, bounds={LEVEL: bounds, "model.offset.0": [-9, 9]})
    assert (fit.converged, fit.value[0], fit.on_bound.values.tolist()) == (True, end, [True, False])
    assert np.isnan(fit.standard_error[0])
    assert fit.standard_error[1] == pytest.approx(np.sqrt((30 if side == "lower" else 2) / 80))


def test_what_the_data_cannot_tell_apart_is_named_and_spoils_no_other_error():
    bounds = {NOISE: [1e-3, 100], LEVEL: [1e-3, 100], "prior.mean": [-5, 5], "model.offset": [0, 9]}
    with pytest.warns(Notice, match="is not identifiable"):
        fit = ka.fit(*independent(SAMPLE), prior=BEFORE, bounds=bounds, profiles=False)
    assert fit.identifiable.values.tolist() == [False, False, False, True]
    assert np.isnan(fit.standard_error[:3]).all()
    assert fit.value[:2].sum() == pytest.approx(SAMPLE.var(), rel=1e-5)
    assert fit.value[2] == pytest.approx(0, abs=1e-9)
    assert fit.standard_error[3] == pytest.approx(SAMPLE.std() / np.sqrt(80), rel=1e-3)


def test_a_ridge_that_leads_to_a_bound_is_not_taken_for_a_peak():
    """Only the vague prior tells a larger level that is seen through a smaller factor."""
    bounds = {NOISE: [1, 1e7], LEVEL: [1, 1e7], "observations.operator.0.0": [0.1, 10]}
    with pytest.warns(Notice, match="is not identifiable"):
        fit = ka.fit(*nile(), prior=VAGUE, burn_in=1, bounds=bounds, profiles=False)
    assert fit.identifiable.values.tolist() == [True, False, False]


def test_a_maximum_against_values_that_the_model_refuses_has_not_converged():
    values = 3 * np.outer(SAMPLE, [1, 1])
    with pytest.warns(Notice, match="did not converge: it ended beside values that the model"):
        fit = ka.fit(
            *independent(values), prior=BEFORE, bounds={"model.noise_covariance.0.1": [-5, 5]}
        )
    assert not fit.converged
    assert fit.value[0] == pytest.approx(1, abs=1e-3)
    assert np.isnan([fit.standard_error[0], fit.confidence_low[0]]).all()


def test_a_filter_that_always_diverges_gives_a_result_that_says_so():
    _, _, seen = nile()
    model = ka.models.Linear(transition=[[1e200]], noise_covariance=[[1]])
    with pytest.warns(Notice, match="did not converge: the filter diverged"):
        fit = ka.fit(model, KALMAN, seen, prior=VAGUE, bounds={NOISE: [1, 1e7]})
    assert (fit.converged, fit.log_likelihood, fit.failed_runs) == (False, -np.inf, fit.runs)
    assert ka.plots.profile(fit).axes[0].get_title("left") == "not converged"


ENDS = st.sampled_from([-np.inf, -1e9, -3.0, -1e-7, 0.0, 1e-12, 1.0, 2.0, 1e15, np.inf])


@given(st.lists(ENDS, min_size=2, max_size=2, unique=True), ENDS, st.floats(0.01, 0.99))
def test_a_scale_keeps_within_its_bounds_and_can_be_undone(ends, start, place):
    low, high = sorted(ends)
    scale = Scale.of(low, high, start)
    assert low < scale.value(0) < scale.value(place) < scale.value(1) < high
    assert scale.place(scale.value(place)) == pytest.approx(place, abs=1e-9)
    rise = (scale.value(place + 1e-6) - scale.value(place - 1e-6)) / 2e-6
    assert scale.slope(place) == pytest.approx(rise, rel=1e-5)


def test_keys_reach_into_arrays_mappings_and_numbers_that_stand_for_all_components():
    class Mine(ka.models.Map):
        start = (1.0, 0.0)
        weights: np.ndarray = np.array([[1, 2], [2, 1]])
        rates: dict[str, float]

        def next_state(self, state, time):
            return state

    values = {"model.weights.0.1": 0.5, "model.rates.birth": 3, "model.noise_variance.1": 4}
    values["prior.variance.1"] = 7
    fit = xr.Dataset({"value": ("key", [*values.values()])}, {"key": [*values]}, {"components": 2})
    model = ka.fitted(fit, Mine(rates={"birth": 1, "death": 2}))
    assert model.weights.tolist() == [[1, 0.5], [2, 1]]
    assert (model.rates, model.noise_variance) == ({"birth": 3, "death": 2}, (0, 4))
    assert ka.fitted(fit, ka.Prior(mean=0, variance=np.inf)).variance == (np.inf, 7)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({}, "bounds: should give each key its bounds"),
        ({NOISE: 3}, "bounds.observations.variance: should be two numbers"),
        ({NOISE: [2, 1]}, "the lower bound, 2, must be below"),
        ({NOISE: [np.nan, 1]}, "the lower bound, nan, must be below"),
        ({"observations.standard_deviation": [-1, 1]}, "cannot be negative"),
        ({"observation.variance": [1, 2]}, "did you mean 'observations.variance'"),
        ({"observations.interval": [1, 2]}, "cannot be fitted"),
        ({"model.transitoin.0.0": [0, 1]}, "did you mean 'transition'"),
        ({"model.transition.0.2": [0, 1]}, "has no entry 2: they count from 0 to 1"),
        ({"model.transition.0.-1": [0, 1]}, "has no entry -1"),
        ({"model.transition": [0, 1]}, "needs 2 position"),
        ({"prior.covariance.0.0": [0, 1]}, "is not set"),
        ({"filter.smooth": [0, 1]}, "only numbers can be fitted"),
        ({NOISE: [1, 2]}, "stands for numbers that differ"),
        ({LEVEL: [-2, -1]}, "no values within these bounds are accepted: model.noise_covariance"),
        (
            {"model.noise_covariance.0.1": [0, 1], "model.noise_covariance.1.0": [0, 1]},
            "is a number that model.noise_covariance.0.1 fits already",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(bounds, message):
    with pytest.raises(ka.InputError, match=message):
        ka.fit(*independent(np.ones((5, 2)), [1, 2]), prior=BEFORE, bounds=bounds)


def test_a_count_an_unsuitable_filter_and_a_series_of_gaps_are_refused():
    model, _, seen = independent(np.ones((5, 3)))
    with pytest.raises(ka.InputError, match=r"filter\.members: should be a valid integer"):
        ka.fit(model, ka.filters.ETKF(), seen, prior=BEFORE, bounds={"filter.members": [5, 50]})
    with pytest.raises(ka.InputError, match="kalman needs a model that"):
        ka.fit(ka.models.Lorenz63(), KALMAN, seen, prior=BEFORE, bounds={"model.rho": [5, 50]})
    seen["value"][2:] = np.nan
    with pytest.raises(ka.InputError, match="no observation"):
        ka.fit(model, KALMAN, seen, prior=BEFORE, bounds={NOISE: [1, 2]}, burn_in=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [ka.filters.ETKF(members=50), ka.filters.ParticleFilter(particles=300, jitter=0)]
)
def test_a_random_filter_agrees_with_the_exact_one_within_its_errors(method):
    prior, bounds = ka.Prior(mean=1100, variance=1e4), {NOISE: [1, 1e7], LEVEL: [1, 1e7]}
    exact = ka.fit(*nile(), prior=prior, bounds=bounds)
    fit = ka.fit(*nile(150, 140_000, method), prior=prior, bounds=bounds)
    assert fit.converged
    assert (abs(fit.value - exact.value) < exact.standard_error / 3).all()
    assert fit.standard_error.values == pytest.approx(exact.standard_error.values, rel=0.35)
    assert fit.confidence_high.values == pytest.approx(exact.confidence_high.values, rel=0.35)
    assert ((fit.monte_carlo_error > 0) & (fit.monte_carlo_error < fit.standard_error / 2)).all()


@pytest.mark.slow
def test_a_random_filter_does_not_take_a_bent_ridge_for_a_peak():
    model, _, seen = independent(SAMPLE - 3)
    bounds = {NOISE: [0.01, 100], LEVEL: [0.01, 100]}
    with pytest.warns(Notice, match="not identifiable|did not converge"):
        fit = ka.fit(model, ka.filters.ETKF(members=50), seen, prior=BEFORE, bounds=bounds)
    assert np.isnan(fit.standard_error).all()


def fit_lorenz(noise_variance):
    truth = ka.simulate(ka.models.Lorenz63(noise_variance=noise_variance), interval=0.1, cycles=300)
    return ka.fit(
        ka.models.Lorenz63(noise_variance=noise_variance, rho=10),
        ka.filters.ExtendedKalman(),
        ka.observe(truth, variance=1),
        prior=ka.Prior(mean=truth["state"][0], variance=1, time=0),
        bounds={"model.rho": [1, 100]},
    )


@pytest.mark.slow
def test_the_extended_filter_recovers_a_parameter_of_lorenz63():
    fit = fit_lorenz(0.01)
    assert fit.converged
    assert abs(fit.value[0] - 28) < 4 * fit.standard_error[0] < 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the fit did not converge")
def test_one_spike_of_a_jagged_likelihood_gets_no_tiny_error():
    fit = fit_lorenz(0)
    assert fit.value[0] == pytest.approx(28, abs=1)
    assert not fit.converged or abs(fit.value[0] - 28) < 10 * fit.standard_error[0]


@pytest.mark.slow
def test_a_model_of_your_own_is_compiled_once_and_may_blow_up():
    class Decay(ka.models.Map):
        start = (1.0,)
        rate: float = 1

        def next_state(self, state, time):
            return state[0] * np.sqrt(self.rate)  # NaN below zero

    truth = ka.simulate(Decay(rate=0.64, noise_variance=1), interval=1, cycles=200)
    seen, copies = ka.observe(truth, variance=1e-8), len(user_code._copies)
    model, bounds = Decay(noise_variance=1, names=["x"]), {"model.rate": [-3, 3]}
    fit = ka.fit(model, ka.filters.ExtendedKalman(), seen, prior=VAGUE, bounds=bounds, burn_in=1)
    before, after = seen.value.values[:-1, 0], seen.value.values[1:, 0]
    assert fit.value[0] == pytest.approx((before @ after / (before @ before)) ** 2, rel=1e-5)
    assert fit.failed_runs > 0
    assert len(user_code._copies) == copies
    assert ka.fitted(fit, model).names == ("x",)
