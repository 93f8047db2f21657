"""`learn` against the Kalman filter of a model that is augmented by hand, and against NumPy."""

import numpy as np
import pytest
from learning import by_hand, prior, pushed, twin
from members import SquareRoot, assert_alike

import kalmanac as ka
from kalmanac.filters.ensemble.localisation import gaspari_cohn
from kalmanac.filters.learning.augmented import CEILING

filters = ka.filters
OFFSET = {"offset.0": prior(0.0, 1.0)}
FORCING = {"forcing": prior(7.0, 4.0)}
TIMES = np.array([0, 1, 2, 5, 6, 7, 9, 10, 11, 12])


def readings(**others):
    """Of the second component, at irregular times. The first row shows the prior's members."""
    values = np.random.default_rng(0).normal(-0.5, 1, TIMES.size)
    values[[0, 4]] = np.nan
    described = {"operator": [[0, 1]], "variance": 0.5} | others
    return ka.read_observations(values, time=TIMES, **described)


def kalman(model, mean, covariance, **settings):
    first = ka.Prior(mean=mean, covariance=covariance)
    seen = readings(operator=[[0, 1, 0]])
    return ka.assimilate(model, filters.Kalman(**settings), seen, prior=first, forecast=2)


def first_members(estimate):
    return np.vstack([estimate["analysis_ensemble"][0], estimate["parameter_ensemble"][0]])


def learned(method, model=None, seen=None, **others):
    first = ka.Prior(mean=[1, 0], variance=2)
    return ka.assimilate(model or pushed(), method, seen or readings(), prior=first, **others)


def test_an_offset_is_learned_as_the_kalman_filter_of_the_augmented_model_would():
    ours = learned(filters.ETKF(members=30, learn=OFFSET, ensemble=True), forecast=2)
    members = first_members(ours)
    exact = kalman(by_hand(), members.mean(axis=1), np.cov(members))
    assert ours["parameter_mean"].dims == ("time", "parameter")
    assert ours["parameter"].values.tolist() == ["offset.0"]
    for moment in ("mean", "variance"):
        expected = exact[f"analysis_{moment}"][:, 2:]
        np.testing.assert_allclose(ours[f"parameter_{moment}"], expected, atol=1e-10)
    names = ["forecast_mean", "forecast_variance", "analysis_mean", "innovation", "log_likelihood"]
    assert_alike(ours, exact.isel(component=slice(2)), 1e-10, names)


@pytest.mark.slow
@pytest.mark.parametrize("smoothing", [{"smooth": True}, {"lag": 20}])
def test_a_smoothed_parameter_is_the_kalman_smoothers(smoothing):
    ours = learned(filters.ETKF(members=30, learn=OFFSET, ensemble=True, **smoothing), forecast=2)
    members = first_members(ours)
    exact = kalman(by_hand(), members.mean(axis=1), np.cov(members), smooth=True)
    for moment in ("mean", "variance"):
        found = np.hstack([ours[f"smoothed_{moment}"], ours[f"smoothed_parameter_{moment}"]])
        np.testing.assert_allclose(found, exact[f"smoothed_{moment}"], atol=1e-8)


@pytest.mark.parametrize(
    "method",
    [
        pytest.param(lambda **x: filters.ETKF(members=40_000, **x), id="etkf"),
        pytest.param(
            lambda **x: filters.ParticleFilter(particles=40_000, jitter=0, **x),
            id="particle",
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.parametrize("walk", [0, 0.05])
def test_with_noise_and_a_random_walk_many_members_approach_the_kalman_filter(method, walk):
    learn = {"offset.0": prior(0.0, 1.0, noise_variance=walk)}
    ours = learned(method(learn=learn), pushed(noise=0.1), forecast=2)
    exact = kalman(by_hand(0.1, walk), [1, 0, 0], np.diag([2, 2, 1]))
    for moment, tolerance in (("mean", {"atol": 0.04}), ("variance", {"rtol": 0.08})):
        found = np.hstack([ours[f"analysis_{moment}"], ours[f"parameter_{moment}"]])
        np.testing.assert_allclose(found, exact[f"analysis_{moment}"], **tolerance)


def test_the_given_value_is_never_read_and_the_order_of_keys_only_orders_the_output():
    learn = {"transition.1.1": prior(0.8), "offset.0": prior(0.0, 1.0)}
    one = learned(filters.ETKF(learn=learn))
    other = learned(filters.ETKF(learn=dict(reversed(learn.items()))), pushed(offset=(99, 0)))
    assert one["parameter"].values.tolist() == list(learn)
    assert_alike(one, other.isel(parameter=[1, 0]), 0)


def test_a_free_run_as_the_prior_has_the_parameters_means():
    first, method = ka.Prior(free_run=True), filters.ETKF(learn={"offset.0": prior(3.0)})
    one, other = (
        ka.assimilate(pushed((offset, 0), noise=0.1), method, readings(), prior=first)
        for offset in (0.5, -40)
    )
    assert_alike(one, other, 0)
    steady = np.linalg.solve(np.eye(2) - pushed().transition, [3, 0])
    np.testing.assert_allclose(one["forecast_mean"][0], steady, atol=0.5)


@pytest.mark.slow
def test_the_units_of_a_parameter_do_not_matter():
    def run(unit):
        model = pushed().model_copy(update={"control": ((1.0,), (0.0,))})
        learn = {"control.0.0": prior(0.5 / unit, 1 / unit**2, noise_variance=0.1 / unit**2)}
        seen = readings(inputs=unit * np.cos(TIMES)[:, None])
        return learned(filters.ETKF(learn=learn, inflation=1.1), model, seen)

    one, other = run(1), run(1e9)
    np.testing.assert_allclose(one["parameter_mean"], 1e9 * other["parameter_mean"], 1e-9)
    assert np.ptp(one["parameter_mean"].values) > 0.2


def test_inflation_cannot_blow_up_a_parameter_that_nothing_shows():
    apart = ka.models.Linear(transition=np.eye(2) / 2, noise_covariance=np.eye(2))
    seen = ka.read_observations(np.zeros(400), time=np.arange(400), components=[1], variance=1)
    estimate = learned(filters.ETKF(learn=OFFSET, inflation=1.2), apart, seen)
    assert 1 < estimate["parameter_variance"].max() <= 1.2 * CEILING + 1e-9


def test_members_keep_within_a_parameters_bounds():
    learn = {"offset.0": prior(0.1, 1.0, noise_variance=0.3, bounds=[0, 0.4])}
    method = filters.ETKF(learn=learn, inflation=1.5, ensemble=True, bounds={1: [-1, None]})
    estimate = learned(method)
    values = estimate["parameter_ensemble"]
    assert 0 <= values.min() < 0.05 < 0.35 < values.max() <= 0.4
    assert estimate["analysis_ensemble"][:, 1].min() >= -1


def test_pieces_equal_the_undivided_run(tmp_path):
    learn = {"offset.0": prior(0.0, 0.01, noise_variance=0.001)}
    method, seen = filters.ETKF(learn=learn, inflation=3), readings()  # so that the ceiling acts
    whole = learned(method, forecast=2)
    learned(method, seen=seen.isel(time=slice(4))).to_netcdf(file := tmp_path / "first.nc")
    rest = ka.assimilate(pushed(), method, seen.isel(time=slice(4, None)), resume=file, forecast=2)
    assert_alike(rest, whole.isel(time=slice(4, None)), 0)
    with pytest.raises(ka.InputError, match="was made with learn"):
        ka.assimilate(pushed(), filters.ETKF(inflation=3), seen.isel(time=[-1]), resume=file)


@pytest.mark.slow
def test_the_iterative_smoother_learns_a_control_as_the_etkf_does_also_in_pieces():
    model = pushed().model_copy(update={"control": ((1.0,), (0.0,))})
    seen, learn = readings(inputs=np.cos(TIMES)[:, None]), {"control.0.0": prior(0.5, 1)}
    method = filters.IterativeEnKS(lag=3, learn=learn)
    whole = learned(method, model, seen)
    names = ["analysis_mean", "parameter_mean", "parameter_variance"]
    assert_alike(whole, learned(filters.ETKF(learn=learn), model, seen), 1e-8, names)
    first = learned(method, model, seen.isel(time=slice(5)))
    rest = ka.assimilate(model, method, seen.isel(time=slice(5, None)), resume=first)
    assert_alike(rest, whole.isel(time=slice(5, None)), 0, names)


def test_a_collapsed_spread_is_noticed(caplog):
    seen = ka.read_observations(np.zeros((200, 2)), time=np.arange(200), variance=1)
    learned(filters.ETKF(learn=OFFSET), seen=seen)
    assert not caplog.text
    learned(filters.ETKF(learn=OFFSET, inflation=0.9), seen=seen)
    assert "the spread of offset.0 has fallen" in caplog.text


def second(state):
    (_, value) = state
    return value


class Learning(SquareRoot):
    learns = True


@pytest.mark.slow
@pytest.mark.parametrize("kind", [filters.ETKF, Learning])
def test_an_observation_function_sees_the_state_alone(kind):
    seen = readings(operator=None, function=second, model=pushed())
    found, expected = learned(kind(learn=OFFSET), seen=seen), learned(filters.ETKF(learn=OFFSET))
    assert_alike(found, expected, 1e-9)


def test_the_picture_and_the_scores_have_the_parameters():
    truth, seen, first = twin(pushed(noise=0.1), 50, 1)
    estimate = ka.assimilate(pushed(noise=0.1), filters.ETKF(learn=OFFSET), seen, prior=first)
    assert ka.score(estimate, truth)["final_parameter_offset.0"] == estimate["parameter_mean"][-1]
    [panel] = ka.plots.parameters(estimate, truth).axes
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), estimate["parameter_mean"][:, 0])
    assert list(panel.lines[1].get_ydata()) == [0.5, 0.5]
    with pytest.raises(ka.InputError, match="was not learned"):
        ka.plots.parameters(estimate, keys=["offset.1"])


def lorenz96_step(states, forcing):
    def rates(u):
        return np.roll(u, 1, 0) * (np.roll(u, -1, 0) - np.roll(u, 2, 0)) - u + forcing

    k1 = rates(states)
    k3 = rates(states + 0.025 * (k2 := rates(states + 0.025 * k1)))
    return states + 0.05 / 6 * (k1 + 2 * k2 + 2 * k3 + rates(states + 0.05 * k3))


def plain_analysis(rows, values, tapers):
    """An ETKF for each row, with that row's weights on the channels."""
    mean, count = rows.mean(axis=1), rows.shape[1]
    anomalies, corrected = rows - mean[:, None], []
    for centre, own, taper in zip(mean, anomalies, tapers, strict=True):
        weighted = anomalies[:-1].T * taper
        squares, vectors = np.linalg.eigh((count - 1) * np.eye(count) + weighted @ anomalies[:-1])
        shift = (vectors / squares) @ vectors.T @ weighted @ (values - mean[:-1])
        transform = vectors * np.sqrt((count - 1) / squares) @ vectors.T
        corrected.append(centre + own @ shift + own @ transform)
    # What an unrelated row would keep of its variance; one direction is that of the mean.
    kept, last = (np.sum(transform**2) - 1) / (count - 1), corrected[-1]
    corrected[-1] = last.mean() + (last - last.mean()) * kept ** ((taper.mean() - 1) / 2)
    return np.array(corrected)


@pytest.mark.slow
def test_a_localised_filter_gives_a_parameter_the_mean_of_the_tapers():
    model = ka.models.Lorenz96()
    _, seen, first = twin(model, 4, 0.05)
    method = filters.LETKF(members=10, half_width=4, learn=FORCING, ensemble=True)
    estimate = ka.assimilate(model, method, seen, prior=first)
    gaps = np.abs(np.arange(40) - np.arange(40)[:, None])
    tapers = gaspari_cohn(np.minimum(gaps, 40 - gaps) / 4)
    rows = first_members(estimate)
    for values in seen["value"].values[1:]:
        rows[:-1] = lorenz96_step(rows[:-1], rows[-1])
        rows = plain_analysis(rows, values, [*tapers, tapers.mean(axis=0)])
    np.testing.assert_allclose(first_members(estimate.isel(time=[-1])), rows, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        filters.ETKF(members=24, inflation=1.04, learn=FORCING),
        filters.EnKF(members=40, inflation=1.12, learn=FORCING),
        filters.LETKF(members=10, inflation=1.06, half_width=7.28, learn=FORCING),
        filters.LETKF(members=10, inflation="adaptive", half_width=7.28, learn=FORCING),
        filters.EAKF(members=14, inflation=1.06, half_width=7.28, learn=FORCING),
    ],
    ids=lambda method: method.name,
)
def test_from_7_the_forcing_of_lorenz96_is_found(method):
    errors = []
    for seed in range(5):
        _, seen, first = twin(ka.models.Lorenz96(), 1000, 0.05, seed)
        estimate = ka.assimilate(ka.models.Lorenz96(), method, seen, prior=first, seed=seed)
        errors.append(estimate["parameter_mean"][-200:, 0] - 8)
    assert np.median(np.sqrt(np.mean(np.square(errors), axis=1))) < 0.1


@pytest.mark.slow
def test_particles_find_the_parameters_of_lorenz63_and_know_how_well():
    learn = {"sigma": prior(8, 4), "rho": prior(26, 9), "beta": prior(2, 0.5)}
    model, errors, spreads = ka.models.Lorenz63(), [], []
    for seed in range(5):
        _, seen, first = twin(model, 400, 0.25, seed, variance=2)
        last = ka.assimilate(model, filters.ParticleFilter(learn=learn), seen, prior=first)
        errors.append(last["parameter_mean"][-1] - [10, 28, 8 / 3])
        spreads.append(np.sqrt(last["parameter_variance"][-1]))
    assert (np.median(np.abs(errors), axis=0) < [0.3, 0.15, 0.04]).all()
    assert 0.3 < np.median(np.abs(errors) / np.array(spreads)) < 2


@pytest.mark.slow
def test_particles_learn_the_size_of_the_noise_which_maximises_the_likelihood():
    model = ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]])
    _, seen, first = twin(model, 300, 1, variance=0.3)
    bounds = {"model.noise_covariance.0.0": [0.1, 10]}
    fit = ka.fit(model, filters.Kalman(), seen, prior=first, bounds=bounds)
    method = filters.ParticleFilter(particles=5000, learn={"noise_covariance.0.0": prior(2, 4)})
    last = ka.assimilate(model, method, seen, prior=first).isel(time=-1)
    error = fit["standard_error"].item()
    assert last["parameter_mean"].item() == pytest.approx(fit["value"].item(), abs=1.5 * error)
    assert 0.7 < np.sqrt(last["parameter_variance"].item()) / error < 2
