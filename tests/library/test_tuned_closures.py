"""The tuned closure filters against their plain NumPy statement, with the same random draws."""

import numpy as np
import plain_closures as plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import condition, random_covariance

import kalmanac as ka
from kalmanac.closures import particle_sums
from kalmanac.closures.forecast import Statistics, conserves_energy, forecaster
from kalmanac.compiler import column_loops
from kalmanac.core.streams import Streams
from kalmanac.filters import MQG, Blended
from kalmanac.filters.closure.resampling import resampled_with_draws
from kalmanac.models import Lorenz63, Lorenz96
from kalmanac.numerics.pcg64 import state_words
from kalmanac.numerics.weights import residual_copies

RING = Lorenz96(step=0.025)


class Leaky(Lorenz96):
    def quadratic_form(self):
        form = super().quadratic_form()
        return form._replace(terms=np.vstack([form.terms, [0, 1, 1, 0.3]]))


def assert_close(ours, expected):
    """To 1e-9 of the largest entry."""
    scale = np.abs(expected).max(initial=0)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-9 * scale)


def test_only_a_form_that_conserves_energy_takes_the_short_cut():
    models = RING, Lorenz96(size=4), Lorenz63(), Leaky()
    assert [conserves_energy(m.quadratic_form().terms) for m in models] == [True] * 3 + [False]


@pytest.mark.parametrize(
    ("model", "damping", "modes", "count", "close_leak"),
    [
        (RING, None, 0, 1, True),
        (RING, 0.1, 0, 1, True),
        (RING, None, 1, 7, True),
        (RING, None, 5, 301, True),
        (RING, 0.1, 5, 240, True),
        (RING, 0.3, 5, 11, False),
        (RING, None, 9, 257, True),  # too many modes for the loops
        (RING, 0.1, 9, 128, True),
        (Leaky(size=7), None, 2, 50, True),
        (Lorenz63(noise_variance=1e-3), 0.1, 2, 50, True),
        pytest.param(RING, 0.1, 8, 100, True, marks=pytest.mark.slow),
    ],
)
def test_a_forecast(model, damping, modes, count, close_leak):
    random, size = np.random.default_rng(count), model.dimension
    mean, covariance = random.normal(2, 3, size), random_covariance(random, size) / size
    state = plain.begin(mean, covariance, modes, count, random)
    ours, theirs, h = np.random.default_rng(1), np.random.default_rng(1), model.step
    forecast = forecaster(model, damping, modes, count, close_leak)
    moved = forecast(Statistics(*state), 1, 1 + 3.5 * h, ours)
    expected = plain.forecast(model, state, [h, h, h, h / 2], damping, close_leak, theirs)
    for part, reference in zip(vars(moved).values(), expected, strict=True):
        assert_close(part, reference)
    assert ours.random() == theirs.random()


@pytest.mark.parametrize("surprise", [0, 2], ids=["on track", "contradicted"])
@pytest.mark.parametrize(
    "settings",
    [
        None,
        {"realizability": "weighted"},
        {"realizability": "weighted", "closure": "qg", "inflation": 1.3},
        {"realizability": "weighted", "closure": "qg", "match_variance": False},
        {"realizability": "crude", "closure": "qg", "refresh_modes": False},
        {"jitter": 0, "shrink_to_gaussian": False, "clip_covariance": False},
        {"modes": 9},
        pytest.param({"realizability": "weighted", "particles": 10_000}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_two_cycles(settings, surprise):
    method = MQG(inflation=1.1) if settings is None else Blended(**{"particles": 500} | settings)
    truth = ka.simulate(RING, interval=0.125, cycles=2)
    observed = ka.observe(truth, stride=4, variance=0.01)
    observed["value"][1] += surprise
    mean = truth["state"][0].values
    covariance = random_covariance(np.random.default_rng(0), 40)
    covariance *= 0.09 / covariance.diagonal().mean()
    prior = ka.Prior(mean=mean, covariance=covariance, time=0)
    estimate = ka.assimilate(RING, method, observed, prior=prior, seed=4)

    random, channels = Streams(4).named("filter"), (np.eye(40)[::4], 0.01 * np.eye(10))
    sizes = (0, 1) if settings is None else (method.modes, method.particles)
    damping = None if getattr(method, "closure", "mqg") == "qg" else method.extra_damping
    state = plain.begin(mean, covariance, *sizes, random)
    for cycle, values in enumerate(observed["value"].values):
        state = plain.forecast(RING, state, [RING.step] * 5, damping, True, random)
        state = plain.widened(method, state, *channels, values)
        if settings is None:
            *moments, likelihood = condition(*state[:2], *channels, values)
            state = *moments, *state[2:]
        else:
            state, likelihood = plain.analyse(method, state, *channels, values, random)
        assert_close(estimate["analysis_mean"][cycle], state[0])
        assert_close(estimate["analysis_variance"][cycle], state[1].diagonal())
        if cycle == 0:
            assert_close(estimate["log_likelihood"][cycle], likelihood)


@given(st.sampled_from([1, 2, 5, 9]), st.integers(1, 40))
def test_the_passes_over_particles_at_any_count(modes, count):
    random = np.random.default_rng(count)
    (y, draws), weights = random.standard_normal((2, modes, count)), random.random(count)
    (matrix, root), vector = random.standard_normal((2, modes, modes)), random.random(modes)
    y.flags.writeable = False
    anomalies, mixed = y - vector[:, None], matrix.T @ y + root @ draws
    assert_close(particle_sums.second_moments(y), plain.spread(y))
    assert_close(
        particle_sums.weighted_spread(y, weights, vector), anomalies * weights @ anomalies.T
    )
    assert_close(particle_sums.transformed(matrix, y, vector), matrix @ anomalies)
    assert_close(particle_sums.quadratic(y, matrix, vector), np.diag(y.T @ matrix @ y) + vector @ y)
    expected = mixed, mixed.mean(axis=1), plain.spread(plain.centred(mixed))
    for ours, reference in zip(
        particle_sums.mixed(matrix.T, y, root, draws), expected, strict=True
    ):
        np.testing.assert_allclose(ours, reference, atol=1e-12)


def test_a_loop_gives_the_same_bits_fresh_cached_and_after_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(column_loops, "compile_loop", column_loops.compile_loop.__wrapped__)
    y = np.random.default_rng(0).standard_normal((3, 1001))
    fresh = particle_sums.second_moments(y)
    (file,) = tmp_path.glob("*/loop")
    with monkeypatch.context() as patch:
        patch.setattr(column_loops, "write_loop", None)
        np.testing.assert_array_equal(particle_sums.second_moments(y), fresh)
    file.write_bytes(file.read_bytes()[:-9])
    np.testing.assert_array_equal(particle_sums.second_moments(y), fresh)


@pytest.mark.parametrize("source", [np.random.PCG64, np.random.MT19937])
@pytest.mark.parametrize(("count", "evenness"), [(2, 1), (9, 0.3), (500, 50), (100_003, 0.1)])
def test_resampling_makes_numpys_own_draws(source, count, evenness):
    for seed in range(1 + 2000 // count):
        random = np.random.default_rng(seed)
        y, weights = random.standard_normal((3, count)), random.dirichlet([evenness] * count)
        ours, theirs = (np.random.Generator(source(seed)) for _ in range(2))
        drawn, draws = resampled_with_draws(y, weights, np.ones(3), ours)
        copies = residual_copies(weights, theirs).astype(int)
        np.testing.assert_array_equal(drawn, np.repeat(y - 1, copies, axis=1))
        np.testing.assert_allclose(draws, theirs.standard_normal(y.shape), rtol=1e-15)
        assert ours.random() == theirs.random()


def test_the_default_generator_takes_the_fast_way():
    assert state_words(np.random.default_rng(0).bit_generator).size == 4
