"""Every filter that resumes gives, in pieces, what it gives undivided."""

from typing import ClassVar

import numpy as np
import pytest
import xarray as xr
from members import SquareRoot, Tank, tank_readings, walk, with_rows

import kalmanac as ka
from kalmanac.filters import EAKF, ETKF, LETKF, Climatology, EnKF, ParticleFilter
from kalmanac.models import Linear, Lorenz63, Lorenz96, SlowFastTriad
from kalmanac.registry import FILTERS, MODELS

PRIOR = ka.Prior(mean=1, variance=0.5, time=0)
LINEAR = Linear(transition=[[1, 0.2], [0, 0.6]], noise_covariance=[[0.2, 0.1], [0.1, 0.3]])
# What the filters need that do not take the linear model as they are.
SETUPS = {
    "mqg": (Lorenz63(), {}),
    "blended": (Lorenz63(), {"modes": 2, "particles": 200}),
    "iterative_enks": (Lorenz63(), {"members": 6, "lag": 2, "rotate": True, "certainty": 1}),
    "var4d": (Lorenz63(), {"lag": 2}),
}
SETTINGS = {
    "linear": LINEAR.model_dump(),
    "continuous_linear": {"drift": [[-1]], "diffusion": [[1]]},
}


def twin(model, cycles=12):
    interval = model.duration_of(steps=2)
    observed = ka.observe(ka.simulate(model, interval=interval, cycles=cycles), variance=0.5)
    observed["value"][4] = observed["value"][2, 0] = np.nan
    return observed


def assert_resumes(model, method, observed, prior=PRIOR, file=None):
    """With a cut after a gap, a piece of one row, and forecasts that leave no trace."""
    whole, pieces = ka.assimilate(model, method, observed, prior=prior, forecast=2), []
    start = {"prior": prior}
    for rows in (slice(5), slice(5, 6), slice(6, None)):
        piece = ka.assimilate(model, method, observed.isel(time=rows), forecast=2, **start)
        if file:
            piece.to_netcdf(file)
        start = {"resume": file or piece}
        pieces.append(piece.isel(time=slice(-2 if rows.stop else None)))
    assert not whole["diverged"]
    for name in (name for name in whole if "time" in whole[name].dims):
        # A piece is smoothed without the observations of later pieces.
        rows = slice(6 * name.startswith("smoothed"), None)
        joined = xr.concat([piece[name] for piece in pieces], "time")[rows]
        np.testing.assert_allclose(joined, whole[name][rows], rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in SETUPS))
        for name, kind in FILTERS.items()
        if kind.resumes
    ],
)
def test_every_filter(name, tmp_path):
    model, settings = SETUPS.get(name, (LINEAR, {}))
    assert_resumes(model, FILTERS[name](**settings), twin(model), file=tmp_path / "piece.nc")


@pytest.mark.parametrize("name", MODELS)
def test_every_model(name):
    model = MODELS[name](**SETTINGS.get(name, {}))
    assert_resumes(model, ETKF(members=10), twin(model))


@pytest.mark.parametrize(
    "method", [ParticleFilter(particles=50), Climatology()], ids=lambda m: m.name
)
def test_random_bursts_do_not_depend_on_where_a_piece_ends(method):
    model = SlowFastTriad(burst_amplitude=5, burst_rate=0.5, burst_length=0.1)
    assert_resumes(model, method, twin(model))


@pytest.mark.parametrize(
    "method",
    [
        EnKF(members=7, inflation=1.2, forecast_samples=3, ensemble=True),
        ETKF(members=10, rotate=True, forecast_samples=4),
        EAKF(members=7, half_width=2, rotate=True, bounds=[-3, 6]),
        LETKF(members=7, half_width=2, inflation=1.1),
        ka.filters.DEnKF(members=7, rotate=True, relaxation=0.3),
        ka.filters.EnKFN(members=7, certainty=2, bounds=[-3, 6]),
        ka.filters.RankHistogram(members=7, half_width=2, rotate=True, inflation=1.1),
        ParticleFilter(particles=100, resample_below=0.2, ensemble=True, bounds=[-9, 9]),
        SquareRoot(members=10, bounds={0: [0, 1]}),
    ],
    ids=lambda method: method.name,
)
def test_every_setting_with_error_bars_for_each_row(method):
    model = Lorenz96(size=6, noise_variance=0.01)
    variances = np.random.default_rng(0).uniform(5, 30, (12, 6))
    assert_resumes(model, method, with_rows(twin(model), variances=variances))


def test_particles_that_keep_leaving_their_bounds():
    method = ParticleFilter(bounds=[0, None])
    assert_resumes(Tank(noise_variance=5e-3), method, tank_readings(every=3))


class Averaging(ka.filters.CustomFilter):
    """It remembers how many observations it has seen."""

    _count: int = 0

    def analyse(self, ensemble, predicted, observed, noise, random):
        self._count += 1
        return ensemble + (observed[:, None] - predicted) / self._count


class Counting(SquareRoot):
    resumes = True
    calls: ClassVar[list] = []

    def analyse(self, *given):
        self.calls.append(None)
        return super().analyse(*given)


def test_a_users_filter_with_a_memory_resumes_only_as_the_same_object():
    observed, method = tank_readings(8), Averaging()
    early, late = observed.isel(time=slice(4)), observed.isel(time=slice(4, None))
    earlier = ka.assimilate(walk(0), method, early, prior=PRIOR, forecast=2)
    with pytest.raises(ka.InputError, match="resume: Averaging changed its own attributes"):
        ka.assimilate(walk(0), Averaging(), late, resume=earlier)
    later = ka.assimilate(walk(0), method, late, resume=earlier)
    assert later["analysis_mean"][-1].item() == pytest.approx(observed["value"].mean().item())
    with pytest.raises(ka.InputError, match="changed its own attributes"):  # it has moved on since
        ka.assimilate(walk(0), method, late, resume=earlier)


def test_its_author_can_say_that_the_memory_decides_nothing():
    earlier = ka.assimilate(walk(1), Counting(), tank_readings(4), prior=PRIOR)
    Counting.calls.clear()
    later = ka.assimilate(walk(1), Counting(), tank_readings(8).isel(time=[4]), resume=earlier)
    whole = ka.assimilate(walk(1), SquareRoot(), tank_readings(8), prior=PRIOR)
    assert later["analysis_mean"].item() == whole["analysis_mean"][4].item()
