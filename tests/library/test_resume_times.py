"""A resumed run has the undivided run's model time and draws, or is refused."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import kalmanac as ka
from kalmanac.cli import app
from kalmanac.filters.base import Filter, Series, carry


class Stopwatch(Filter):
    """Its forecast is the model time, and its analysis the sum of all values and draws so far."""

    resumes = True
    runs_model = False
    depends_on = ()
    scale: float = 1.0

    def run(self, problem):
        series, values = Series.blank(problem), problem.observations.value
        total = problem.carried.get("total", problem.prior.mean_vector(3))
        draws = self.scale * problem.random.standard_normal(values.shape)
        series.forecast_mean[:] = problem.observations.time[:, None]
        series.analysis_mean[:] = np.cumsum([total, *np.nan_to_num(values) + draws * [1, 1, 1]], 0)[
            1:
        ]
        series.analysis_variance[:] = problem.cycles_before + np.arange(len(values))[:, None]
        return series.to_record() | carry(total=(("component",), series.analysis_mean[-1]))


MODEL, PRIOR, METHOD = ka.models.Lorenz63(), ka.Prior(mean=1, variance=1), Stopwatch()
MIDDLES = [f"2020-{month:02d}-{15 + month % 2}" for month in range(1, 13)]
TIMES = {
    "numbers": (np.cumsum(np.arange(1.0, 13)), {}),
    "hours": (pd.date_range("2024-01-01", periods=12, freq="h"), {"time_unit": "hours"}),
    "origin": (pd.date_range("2024-01-05", periods=12), {"time_origin": "2024-01-01"}),
    "month ends": (pd.date_range("2020-01-31", periods=12, freq="ME"), {"time_unit": "months"}),
    "mid-months": (pd.to_datetime(MIDDLES), {"time_unit": "months"}),
    "mid-months in years": (pd.to_datetime(MIDDLES), {"time_unit": "years"}),
    "local days": (pd.date_range("2024-03-25", periods=12, tz="Europe/Berlin"), {}),
}


def read(kind, rows=slice(None), **changes):
    times, keys = TIMES[kind]
    table = pd.DataFrame({"time": times, "level": np.sin(np.arange(12.0))})
    return ka.read_observations(table[rows], variance=1, **keys | changes)


def start(kind, rows=slice(6), **keywords):
    return ka.assimilate(MODEL, METHOD, read(kind, rows), prior=PRIOR, **keywords)


@given(st.sampled_from(list(TIMES)), st.sets(st.integers(1, 11), min_size=1), st.integers(0, 2))
def test_pieces_equal_the_undivided_run(kind, cuts, forecast):
    edges = [0, *sorted(cuts), 12]
    whole, piece = start(kind, slice(None), seed=5), start(kind, slice(edges[1]), seed=5)
    for first, last in pairwise(edges[1:]):
        new = read(kind, slice(first, last))
        piece = ka.assimilate(MODEL, METHOD, new, resume=piece, forecast=forecast)
        measured = piece.isel(time=slice(last - first))
        xr.testing.assert_allclose(measured, whole.isel(time=slice(first, last)), rtol=1e-12)


@pytest.mark.parametrize("kind", ["numbers", "hours", "mid-months"])
def test_an_estimate_resumes_from_a_file_and_from_its_last_row(kind, tmp_path):
    earlier, new = start(kind), read(kind, slice(6, None))
    earlier.to_netcdf(file := tmp_path / "earlier.nc")
    expected = ka.assimilate(MODEL, METHOD, new, resume=earlier)
    for source in (file, xr.load_dataset(file), earlier.isel(time=-1)):
        xr.testing.assert_identical(ka.assimilate(MODEL, METHOD, new, resume=source), expected)


def test_a_forecast_after_one_new_row_keeps_the_earlier_spacing():
    piece = ka.assimilate(
        MODEL, METHOD, read("hours", slice(6, 7)), resume=start("hours"), forecast=2
    )
    assert piece["forecast_mean"].to_numpy()[:, 0].tolist() == [6, 7, 8]


class Unaware(Stopwatch):
    def run(self, problem):
        return Series.blank(problem).to_record()


def resumed(earlier=None, new=None, method=METHOD, model=MODEL, **keywords):
    earlier = start("hours") if earlier is None else earlier
    new = read("hours", slice(6, None)) if new is None else new
    return ka.assimilate(model, method, new, resume=earlier, **keywords)


MISTAKES = {
    "together with 'prior'": lambda: resumed(prior=PRIOR),
    "goes on with its seed, 1": lambda: resumed(seed=2),
    "only the rows that are new": lambda: resumed(new=read("hours", slice(5, None))),
    "time_unit is 'hours'": lambda: resumed(new=read("hours", slice(6, None), time_unit="days")),
    "its times are dates": lambda: resumed(new=read("numbers")),
    "scale 1.0, not 2.0": lambda: resumed(method=Stopwatch(scale=2)),
    "model lorenz63, not lorenz96": lambda: resumed(model=ka.models.Lorenz96()),
    "Unaware cannot carry on": lambda: resumed(method=Unaware()),
    "not cut short or joined": lambda: resumed(start("hours").isel(time=slice(4))),
    "rows end elsewhere": lambda: resumed(
        xr.concat([start("hours"), resumed()], "time", data_vars="all")
    ),
    "holds no state": lambda: resumed(start("hours").drop_attrs()),
    "damaged or edited": lambda: resumed(start("hours").assign_attrs(resume_state=np.ones(4))),
    "that run diverged": lambda: resumed(start("hours").assign(diverged=True)),
    "absent.nc: there is no such file": lambda: resumed("absent.nc"),
    "cannot be read as NetCDF": lambda: resumed(__file__),
    "the new ones fall between": lambda: resumed(
        start("mid-months"), read("hours", time_unit="months")
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_what_cannot_be_carried_on_is_refused(message):
    with pytest.raises(ka.InputError, match=re.escape(message)):
        MISTAKES[message]()


def test_the_command_carries_on_from_its_own_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"time": TIMES["hours"][0], "level": np.sin(np.arange(12.0))})
    table[:6].to_csv("old.csv", index=False)
    table[6:].to_csv("new.csv", index=False)
    (tmp_path / "config.yaml").write_text(
        "experiments: {stream: {model: {name: lorenz63}, prior: {mean: 1, variance: 1},\n"
        "  observations: {file: old.csv, components: [0], variance: 1, time_unit: hours},\n"
        f"  forecast: 2, filters: {{watch: {{name: '{__name__}:Stopwatch'}}}}}}}}"
    )
    for more in ([], ["--observations", "new.csv", "--resume", "state.nc"]):
        done = CliRunner().invoke(app, ["assimilate", "config.yaml", "--output", "state.nc", *more])
        assert done.exit_code == 0, done.output
    whole = start("hours", slice(None), forecast=2)["analysis_mean"]
    np.testing.assert_allclose(xr.load_dataset("state.nc")["analysis_mean"], whole[6:], rtol=1e-12)
