"""The models of fields: their steps, their tangents and their distances."""

import tracemalloc

import numpy as np
import plain_fields
import pytest

import kalmanac as ka
from kalmanac.models import (
    Gridded,
    KuramotoSivashinsky,
    Lorenz96,
    Lorenz2005,
    QuasiGeostrophic,
    TruncatedLorenz96,
    TwoScaleLorenz96,
)
from kalmanac.models.capabilities.stepped import take_step

SMALL = [
    KuramotoSivashinsky(size=24, length=22),
    TwoScaleLorenz96(size=5, fast_per_slow=3, coupling=0.7, amplitude_ratio=6, speed_ratio=4),
    TruncatedLorenz96(closure="wilks"),
    Lorenz2005(size=30, wave_width=4, filter_width=3),
    QuasiGeostrophic(size=9, rossby=1e-2, friction=1e-6, froude=900, wind=3),
]
OTHERS = [
    # Every kind of factor that the Fourier transform treats in its own way.
    *(KuramotoSivashinsky(size=n, length=0.8 * n) for n in (4, 5, 6, 16, 17, 45, 70, 128, 194)),
    TwoScaleLorenz96(),
    TwoScaleLorenz96(size=4, fast_per_slow=1),
    TruncatedLorenz96(),
    TruncatedLorenz96(closure=[1, 0.5, 0.01], size=6, forcing=9),
    Lorenz2005(size=20, wave_width=5, filter_width=10),
    Lorenz2005(size=24, wave_width=6, filter_width=1),
    *(QuasiGeostrophic(size=n, rossby=1e-3) for n in (5, 6, 12, 33)),
]


def named(model):
    return f"{model.name}-{model.dimension}"


def stepped(model, states, length=None):
    return take_step(model.step_routine(states.shape[1]), states, length or model.step)


def draws(model, members):
    return np.random.default_rng(1).standard_normal((model.dimension, members)) / 2


@pytest.mark.parametrize("model", SMALL + OTHERS, ids=named)
@pytest.mark.parametrize("share", [1, 0.37])
def test_a_step_is_that_of_plain_numpy(model, share):
    states, length = draws(model, 6), share * model.step
    expected = [getattr(plain_fields, model.name)(model, state, length) for state in states.T]
    np.testing.assert_allclose(stepped(model, states, length).T, expected, rtol=0, atol=1e-11)


def after(model, start, duration):
    state = np.asarray(start, dtype=float)[:, None]
    routine = model.step_routine(1)
    for _ in range(round(duration / model.step)):
        state = take_step(routine, state, model.step)
    return state[:, 0]


def test_the_defaults_give_the_values_that_dapper_does():
    x, n = 2 * np.pi * np.arange(1, 129) / 128, np.arange(960)
    flame = after(KuramotoSivashinsky(), np.cos(x) * (1 + np.sin(x)), 20)
    assert flame[0] == pytest.approx(0.4376625697, abs=1e-10)
    slow = after(TwoScaleLorenz96(), np.sin(np.arange(264)), 0.05)
    assert slow[0] == pytest.approx(1.1587554567, abs=1e-10)
    waves = 5 * np.sin(14 * np.pi * n / 960) + np.sin(n) / 2
    assert after(Lorenz2005(), waves, 0.02)[0] == pytest.approx(-0.3708251950, abs=1e-10)
    smooth = after(Lorenz2005(filter_width=1), waves, 0.02)
    assert smooth[0] == pytest.approx(-0.1539551187, abs=1e-10)
    psi = after(QuasiGeostrophic(), np.zeros(129**2), 100).reshape(129, 129)
    assert np.sqrt(np.mean(psi**2)) == pytest.approx(0.257646, abs=1e-6)
    assert psi[32, 32] == pytest.approx(0.383244, abs=1e-6)


def test_lorenz2005_at_its_narrowest_is_lorenz96():
    model = Lorenz2005(size=40, wave_width=1, filter_width=1, forcing=8, step=0.05)
    states = draws(model, 3)
    np.testing.assert_allclose(stepped(model, states), stepped(Lorenz96(), states), atol=1e-13)


@pytest.mark.parametrize("model", SMALL, ids=named)
def test_a_member_depends_on_no_other_and_on_no_earlier_call(model):
    states = draws(model, 7)
    alone = stepped(model, states[:, 5:6])
    states[:, 4], states[:, 6] = np.nan, 1e200
    routine = model.step_routine(7)
    dirty = type("Dirty", (type(routine),), {"work": lambda self: np.full(self.work_size, np.nan)})
    moved = take_step(dirty(*routine), states, model.step)
    np.testing.assert_allclose(moved[:, 5:6], alone, rtol=1e-14 * (model.dimension == 8))


@pytest.mark.slow
@pytest.mark.parametrize("model", SMALL, ids=named)
def test_the_tangent_is_the_derivative_of_the_step(model):
    state, directions = np.hsplit(draws(model, 7), [1])
    nudge = 1e-5 * directions
    expected = (stepped(model, state + nudge) - stepped(model, state - nudge)) / 2e-5
    sizes = np.array([1, 1e-30, 1e30, 0, 1, 1])
    moved = take_step(model.tangent_routine(7), np.hstack([state, directions * sizes]), model.step)
    np.testing.assert_allclose(moved[:, :1], stepped(model, state), atol=1e-13)
    assert not moved[:, 4].any()
    kept = sizes > 0
    np.testing.assert_allclose(moved[:, 1:][:, kept] / sizes[kept], expected[:, kept], atol=1e-7)


@pytest.mark.parametrize("model", [*SMALL, Lorenz96(size=7), Lorenz96(size=8)], ids=named)
@pytest.mark.parametrize("radius", [0.4, 1, 2.5, 4, 1e9])
def test_neighbours_are_all_the_components_within_the_radius(model, radius):
    places, first = model.positions(), model.grids()[0]
    for component in range(model.dimension):
        gaps = np.abs(places - places[component])
        gaps = np.minimum(gaps, first.shape[0] - gaps) if first.periodic else gaps
        distances = np.linalg.norm(gaps, axis=1)
        for near, far in (
            model.neighbours(component, radius),
            Gridded.neighbours(model, component, radius),
        ):
            assert len(set(near)) == len(near)
            assert set(np.flatnonzero(distances < radius - 1e-9)) <= set(near)
            assert (far <= radius).all()
            np.testing.assert_allclose(far, distances[near], atol=1e-12)


def test_positions_follow_the_order_of_the_state():
    assert QuasiGeostrophic(size=5).positions()[[1, 5, 24]].tolist() == [[0, 1], [1, 0], [4, 4]]
    places = TwoScaleLorenz96().positions()[:, 0]
    np.testing.assert_allclose(places[8:].reshape(8, 32).mean(axis=1), places[:8], atol=1e-12)


def test_the_oceans_boundary_gets_no_noise():
    variances = QuasiGeostrophic(size=5, noise_variance=2).noise_variances().reshape(5, 5)
    assert variances.sum() == variances[1:-1, 1:-1].sum() == 18


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (Lorenz2005, {"size": 100}, "wave_width: can be at most 25"),
        (Lorenz2005, {"filter_width": 481}, "filter_width: can be at most 480"),
        (TruncatedLorenz96, {"closure": "wilk"}, "closure: .*wilks"),
        (TruncatedLorenz96, {"closure": []}, "closure: should be a list of numbers"),
        (QuasiGeostrophic, {"size": 2}, "size"),
    ],
)
def test_settings_that_cannot_work_are_refused(kind, settings, message):
    with pytest.raises(ka.InputError, match=message):
        kind(**settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        ka.filters.LETKF(members=5, half_width=6),
        ka.filters.EAKF(members=5, half_width=6),
        ka.filters.ETKF(members=5),
        ka.filters.EnKF(members=5),
    ],
    ids=lambda method: method.name,
)
def test_ensemble_filters_make_no_square_matrix_of_the_ocean(method):
    model = QuasiGeostrophic()
    truth = ka.simulate(model, interval=5, cycles=2, start=np.zeros(model.dimension))
    observed = ka.observe(truth, stride=55 if hasattr(method, "half_width") else 1, variance=4)
    prior = ka.Prior(mean=0, variance=1e-3)
    ka.assimilate(model, method, observed, prior=prior)  # compiling is slow while it is traced
    tracemalloc.start()
    estimate = ka.assimilate(model, method, observed, prior=prior)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert not estimate["diverged"]
    assert peak < 8 * model.dimension**2 / 50


@pytest.mark.slow
@pytest.mark.parametrize("model", [SMALL[0], SMALL[-1]], ids=named)
def test_a_resumed_run_has_the_bits_of_the_undivided_one(model):
    truth = ka.simulate(model, interval=2.5 * model.step, cycles=8, start=draws(model, 1)[:, 0])
    observed, prior = ka.observe(truth, variance=1), ka.Prior(mean=0, variance=0.1, time=0)
    method = ka.filters.LETKF(members=5, half_width=2)
    whole = ka.assimilate(model, method, observed, prior=prior)
    first = ka.assimilate(model, method, observed.isel(time=slice(3)), prior=prior)
    rest = ka.assimilate(model, method, observed.isel(time=slice(3, None)), resume=first)
    assert not whole["diverged"]
    np.testing.assert_array_equal(rest["analysis_mean"], whole["analysis_mean"][3:])
