"""Localisation in a plane, the LETKF's path for large states, and threads."""

import os
import threading
import tracemalloc

import numpy as np
import pytest

import kalmanac as ka
from kalmanac.compiler.threads import share
from kalmanac.core import limits
from kalmanac.core.threads import allowed_threads, using_threads
from kalmanac.filters import EAKF, ETKF, LETKF
from kalmanac.filters.ensemble import letkf
from kalmanac.filters.ensemble.localisation import gaspari_cohn
from kalmanac.filters.ensemble.neighbourhoods import neighbourhoods, neighbours_of
from kalmanac.models import Grid, shared_steps


class Still(ka.models.Map, ka.models.Gridded):
    layout: tuple[Grid, ...]
    whole_ensemble = True

    @property
    def start(self):
        return np.ones(sum(grid.points for grid in self.layout))

    def next_state(self, state, time):
        return state

    def grids(self):
        return self.layout


def noise_as_truth(model, cycles):
    start = np.random.default_rng(0).normal(size=model.dimension)
    return ka.simulate(model, interval=model.step, cycles=cycles, start=start)


@pytest.mark.parametrize("half_width", [0.4, 1.7, 30])
@pytest.mark.parametrize(
    "layout",
    [
        [Grid(shape=(7, 12))],
        [Grid(shape=(9, 6), periodic=True, spacing=0.1)] * 2,
        [Grid(shape=(11,), periodic=True)],
        [Grid(shape=(4, 4)), Grid(shape=(7, 7), spacing=0.5)],
    ],
)
def test_compiled_code_finds_the_neighbours_that_the_model_names(layout, half_width):
    model, method = Still(layout=layout), LETKF(half_width=half_width)
    parameters, most = neighbourhoods(method, model, np.arange(model.dimension))
    room = np.empty((model.dimension, 2))
    for place in range(model.dimension):
        found = neighbours_of(parameters, place, room)
        near, tapers = method.reach_from(model, place)
        assert dict(found) == dict(zip(near[tapers > 0], tapers[tapers > 0], strict=True))
        assert len(found) <= most


def plain_letkf(members, places, values, variance, positions, half_width):
    """Hunt, Kostelich and Szunyogh (2007), one point at a time."""
    mean, degrees = members.mean(axis=1), members.shape[1] - 1
    anomalies, result = members - mean[:, None], np.empty_like(members)
    places, values = places[~np.isnan(values)], values[~np.isnan(values)]
    for point, position in enumerate(positions):
        distances = np.linalg.norm(positions[places] - position, axis=1)
        weighted = anomalies[places].T * gaspari_cohn(distances / half_width) / variance
        sizes, axes = np.linalg.eigh(degrees * np.eye(degrees + 1) + weighted @ anomalies[places])
        shift = axes / sizes @ axes.T @ weighted @ (values - mean[places])
        transform = axes * np.sqrt(degrees / sizes) @ axes.T + shift[:, None]
        result[point] = mean[point] + anomalies[point] @ transform
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("members", "variance", "shift"),
    [(25, 1, "anywhere"), (23, 0.02, 7), (24, 1e-5, 7), (26, 4, None), (66, 1, 7)],
)
def test_a_large_letkf_is_an_etkf_at_every_point(members, variance, shift):
    model = Still(layout=[Grid(shape=(19, 31))])
    seen = ka.observe(noise_as_truth(model, 2), count=25, shift=shift, variance=variance)
    seen["value"][0, :5] = np.nan  # which leaves some points without any observation
    method = LETKF(members=members, half_width=2.3, ensemble=True, forecast_samples=members)
    assert method.threads(model)
    estimate = ka.assimilate(model, method, seen, prior=ka.Prior(mean=0, variance=1))
    positions = np.indices((19, 31)).reshape(2, -1).T
    for cycle in range(2):
        row, run = seen.isel(time=cycle), estimate.isel(time=cycle)
        given = (x.to_numpy() for x in (run.forecast_sample, row.observed_component, row.value))
        expected = plain_letkf(*given, variance, positions, 2.3)
        np.testing.assert_allclose(run.analysis_ensemble, expected, rtol=0, atol=1e-9)


@pytest.fixture
def threads_seen(monkeypatch):
    """How many threads each module has been sharing its work among."""
    counts = {}
    for module in (shared_steps, letkf):

        def counting(task, pieces, arguments, module=module):
            counts[module] = len(arguments)
            share(task, pieces, arguments)

        monkeypatch.setattr(module, "share", counting)
    return counts


@pytest.mark.slow
def test_the_ocean_has_the_same_bits_on_any_number_of_threads(threads_seen):
    model = ka.models.QuasiGeostrophic(noise_variance=1e-6)
    truth = ka.simulate(model, interval=1.25, cycles=2, start=np.zeros(model.dimension))
    seen = ka.observe(truth, count=300, shift=55, variance=0.01)
    method, runs = LETKF(members=10, half_width=9, rotate=True), []
    prior = ka.Prior(mean=0, variance=0.01, time=0)
    for threads in (1, 2, 3):
        if threads == 3:
            tracemalloc.start()
        runs.append(ka.assimilate(model, method, seen, prior=prior, threads=threads))
        assert list(threads_seen.values()) == [threads] * 2
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 300 * model.dimension  # one matrix (channel, component)
    assert not runs[0].diverged
    assert runs[0].identical(runs[1])
    assert runs[0].identical(runs[2])

    figure = ka.plots.field(runs[0], truth, observations=seen)
    y, x = np.divmod(seen["observed_component"][-1].to_numpy(), 129)
    np.testing.assert_allclose(figure.axes[3].collections[0].get_offsets() * 128, np.c_[x, y])


class Pushed(ka.models.Map):
    start = np.linspace(1, 2, 20_000)

    def next_state(self, state, time, inputs):
        if inputs[0] < 0:
            raise ValueError("pulled")
        return 0.5 * state + inputs[0]


@pytest.mark.slow
def test_a_users_compiled_model_is_shared_with_its_inputs_and_its_errors(threads_seen):
    model, prior = Pushed(), ka.Prior(mean=1, variance=1, time=0)
    truth = ka.simulate(model, interval=1, cycles=3, inputs=[1.0, 2.0, 3.0])
    seen = ka.observe(truth, count=2, variance=1)
    seen["value"][:] = np.nan
    one, three = (
        ka.assimilate(model, ETKF(members=9), seen, prior=prior, threads=n) for n in (1, 3)
    )
    assert threads_seen == {shared_steps: 3}
    assert one.identical(three)
    means = three.forecast_mean.to_numpy()
    np.testing.assert_allclose(means[1:], 0.5 * means[:-1] + [[2], [3]])
    seen["inputs"][1] = -1
    with pytest.raises(ka.InputError, match="ValueError: pulled"):
        ka.assimilate(model, ETKF(members=9), seen, prior=prior, threads=3)


@pytest.mark.slow
def test_ctrl_c_inside_a_shared_analysis_ends_the_run(monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(letkf, "share", interrupted)
    model = Still(layout=[Grid(shape=(19, 31))])
    seen = ka.observe(noise_as_truth(model, 2), count=25, variance=1)
    with pytest.raises(KeyboardInterrupt):
        ka.assimilate(model, LETKF(half_width=2), seen, prior=ka.Prior(mean=0, variance=1))


def test_each_piece_is_done_once_and_no_thread_is_left():
    done, before = [], threading.active_count()
    share(lambda first, last: done.extend(range(first, last)), 101, [()] * 3)
    assert sorted(done) == list(range(101))

    def failing(first, last):
        raise MemoryError

    with pytest.raises(MemoryError):
        share(failing, 101, [()] * 3)
    assert threading.active_count() == before


def test_small_problems_and_python_code_stay_on_one_thread():
    for model in (ka.models.Lorenz96(), ka.models.KuramotoSivashinsky(), ka.models.Lorenz2005()):
        assert EAKF(members=40).threads(model) == 0
    assert LETKF(members=100, half_width=5).threads(ka.models.KuramotoSivashinsky()) == 0
    assert ETKF().threads(Still(layout=[Grid(shape=(200, 200))])) == 0


def test_the_argument_goes_before_the_variable_and_that_before_others(monkeypatch):
    for name in ("KALMANAC_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert allowed_threads() == 8
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "12")
    assert allowed_threads() == 12
    monkeypatch.setenv("KALMANAC_THREADS", "3")
    with using_threads(5):
        assert allowed_threads() == 5
    assert allowed_threads() == 3
    monkeypatch.setenv("KALMANAC_THREADS", "all")
    with pytest.raises(ka.InputError, match="KALMANAC_THREADS should be a whole number"):
        allowed_threads()


@pytest.mark.parametrize("name", ["ExtendedKalman", "UnscentedKalman", "OptimalInterpolation"])
def test_a_filter_whose_matrices_cannot_fit_is_refused(name, monkeypatch):
    monkeypatch.setattr(limits, "_machine_bytes", lambda: 16e9)
    model, method = ka.models.QuasiGeostrophic(), getattr(ka.filters, name)()
    seen = ka.read_observations(np.zeros((2, 1)), time=np.array([0.0, 5.0]), variance=1)
    with pytest.raises(ka.InputError, match=r"matrices of 16,641 by 16,641 numbers.* of the 16 GB"):
        ka.assimilate(model, method, seen, prior=ka.Prior(free_run=True))
