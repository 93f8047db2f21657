"""Members that are drawn from a long run of the model."""

import numpy as np
import pytest

import kalmanac as ka
from kalmanac.filters import ETKF
from kalmanac.models import climate

RING = ka.models.Lorenz96(size=8)
PRIOR = ka.Prior(free_run={"spacing": 0.5, "states": 30})


@pytest.fixture(scope="module")
def truth():
    return ka.simulate(RING, interval=0.5, cycles=60)


def first_members(truth, seed=1, **settings):
    nothing = ka.observe(truth, variance=1).isel(time=[0])
    nothing["value"][:] = np.nan
    method = ETKF(ensemble=True, **settings)
    estimate = ka.assimilate(RING, method, nothing, prior=PRIOR, seed=seed)
    return estimate["analysis_ensemble"][0].to_numpy().T


def positions_in(states, members):
    distances = np.abs(members[:, None] - states).max(axis=2)
    assert distances.min(axis=1).max() == 0
    return distances.argmin(axis=1)


def test_members_are_different_states_of_one_path_that_is_not_the_truths(truth):
    states = climate.long_run(RING, 0.5, 45)
    onward = ka.simulate(RING, interval=0.5, cycles=2, start=states[3]).state
    np.testing.assert_allclose(onward, states[3:6])
    assert np.abs(states[:, None] - truth.state.to_numpy()).max(axis=2).min() > 0.3
    one, other = (positions_in(states[:30], first_members(truth, s, members=7)) for s in (1, 2))
    assert len(set(one)) == 7
    assert set(one) != set(other)
    assert len(set(positions_in(states, first_members(truth, members=45)))) == 45


def test_a_truth_may_start_anywhere_on_a_run_of_its_own():
    start, met = {"free_run": {"spacing": 0.5, "states": 3}}, set()
    for seed in range(12):
        usual = ka.simulate(RING, interval=0.5, cycles=3, seed=seed).state.to_numpy()
        drawn = ka.simulate(RING, interval=0.5, cycles=1, seed=seed, start=start).state.to_numpy()
        met |= set(positions_in(usual, drawn[:1]))
    assert met == {1, 2, 3}
    with pytest.raises(ka.InputError, match=r"start\.free_run\.states: should be greater"):
        ka.simulate(RING, interval=0.5, cycles=1, start={"free_run": {"states": 1}})


def test_bounds_choose_among_the_states(truth):
    members = first_members(truth, members=7, bounds={0: [2, np.inf]})
    assert len(set(positions_in(climate.long_run(RING, 0.5, 30), members))) == 7
    assert members[:, 0].min() > 2


def test_a_gaussian_filter_takes_the_moments_of_the_states():
    states, prior = climate.long_run(RING, 0.5, 30), PRIOR.for_model(RING)
    centred = states - prior.mean_vector(8)
    np.testing.assert_allclose(centred.sum(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(prior.covariance_matrix(8), centred.T @ centred / 29)


def test_a_slow_run_is_made_once_for_each_model(tmp_path, monkeypatch):
    expected, runs, follow = climate.long_run(RING, 0.5, 30), [], climate.follow_path
    monkeypatch.setattr(climate, "cache_folder", lambda name: folder_in(tmp_path, name))
    monkeypatch.setattr(climate, "_SLOW", 0)
    monkeypatch.setattr(climate, "follow_path", lambda *given: runs.append(1) or follow(*given))
    for _ in range(2):
        assert (climate.shared_run(RING, 0.5, 30) == expected).all()
    assert len(runs) == 1
    assert (climate.shared_run(ka.models.Lorenz96(size=8, forcing=7), 0.5, 30) != expected).all()


def folder_in(parent, name):
    (parent / name).mkdir(exist_ok=True)
    return parent / name


class Turning(ka.models.Map):
    start = (1.0, 0.0)

    def next_state(self, state, time):
        return state[1], -state[0]


def test_what_makes_no_sense_is_refused():
    with pytest.raises(ka.InputError, match="mean: cannot be given together with 'free_run'"):
        ka.Prior(free_run=True, mean=0)
    with pytest.raises(ka.InputError, match=r"free_run\.spacings: unknown key"):
        ka.Prior(free_run={"spacings": 1})
    with pytest.raises(ka.InputError, match="mean: is required"):
        ka.Prior(free_run=False, variance=1)
    with pytest.raises(ka.InputError, match="its members could be the truth itself"):
        ka.Prior(free_run=True).for_model(Turning())
    with pytest.raises(ka.InputError, match=r"prior\.free_run: the gap of 0\.5"):
        PRIOR.for_model(Turning(noise_variance=1))
    driven = ka.models.Linear(transition=[[0.5]], control=[[1]], noise_covariance=[[1]])
    with pytest.raises(ka.InputError, match="linear is driven by inputs"):
        ka.Prior(free_run=True).for_model(driven, inputs=1)
