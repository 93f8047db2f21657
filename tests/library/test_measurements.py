"""Reading users' data, and what comes of it: the Nile, dates, smoothing and forecasts."""

import datetime as dt
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from plain import condition, joint_gaussian, random_covariance
from project import ROOT

import kalmanac as ka
from kalmanac.core.clock import Clock
from kalmanac.filters import ExactMoment, ExtendedKalman, InteractiveKalman, Kalman, UnscentedKalman
from kalmanac.models import Linear

CLEAN = "date,level,flow\n2020-01-13,1.5,1120.25\n2020-01-14,,-3\n2020-02-01,2.25,0.5\n"
DATES = np.array(["2020-01-13", "2020-01-14", "2020-02-01"], "M8[us]")
VALUES = [[1.5, 1120.25], [np.nan, -3], [2.25, 0.5]]
NAMES = {"time": "date", "columns": ["level", "flow"]}
WALK = Linear(transition=[[1]], noise_covariance=[[1469.1]])


def with_dates(*dates):
    return re.sub(r"2020-\d\d-\d\d", "{}", CLEAN).format(*dates)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def observations(content, **settings):
        (tmp_path / "data.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return ka.read_observations("data.csv", variance=1, **settings)

    return observations


def assert_clean(observed):
    np.testing.assert_array_equal(observed["time"], DATES)
    np.testing.assert_array_equal(observed["value"], VALUES)


SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252 title": f"Pegel Köln, 2020\n\n{CLEAN}".encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1120", "1.120"),
    "quoted thousands": CLEAN.replace("1120.25", '"1,120.25"'),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "case and spaces": CLEAN.replace("date,level", " Date , LEVEL"),
    "not available": CLEAN.replace(",,", ",#N/A,").replace("-3", "\u22123"),
    "unsorted": "\n".join(np.array(CLEAN.split())[[0, 3, 1, 2]]),
    "day first": with_dates("13/01/2020", "14/01/2020", "1/2/2020"),
    "month first": with_dates("1/13/2020 12:00 AM", "1/14/2020 12:00 AM", "2/1/2020 12:00 AM"),
    "dots": with_dates("13.01.20", "14.01.20", "01.02.20"),
    "month names": with_dates("13 Jan 2020", '"January 14, 2020"', "01-Feb-2020"),
    "zones": with_dates(
        "2020-01-13T01:00:00+01:00", "2020-01-14T00:00:00Z", "2020-01-31T19:00-05:00"
    ),
    "compact": with_dates("20200113", "20200114", "20200201"),
}


@pytest.mark.parametrize("names", [NAMES, {}], ids=["named", "unnamed"])
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, form, names):
    assert_clean(read(SAVED[form], **names))


AMBIGUOUS = with_dates("03/04/2020", "04/04/2020", "05/04/2020")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AMBIGUOUS, "could be 03 April 2020 or 04 March 2020; set 'date_order' to dmy or mdy"),
        (
            "date;level;flow\n1;1,234;2\n",
            "line 2, column 'level': '1,234' could have decimals or thousands",
        ),
        (CLEAN.replace("-3", "dry"), "line 3, column 'flow': 'dry' is not a number"),
        (CLEAN.replace("-3", "1_0"), "'1_0' is not a number"),
        (CLEAN.replace("-3", '"2,5"'), "'2,5' is not a number"),
        (CLEAN.replace("-3", "-999"), "set 'missing: [-999]'"),
        (CLEAN.replace("-3", "1e999"), "line 3, column 'flow': is infinite"),
        (
            CLEAN.replace("02-01", "01-13"),
            "line 4, column 'date': the time 2020-01-13 is already on line 2",
        ),
        (CLEAN.replace("2020-01-14", ""), "line 3, column 'date': the time is missing"),
        (CLEAN.replace("01-14", "02-30"), "line 3, column 'date'"),
        (CLEAN + "Total,3,4\n", "line 5, column 'date': 'Total' is not"),
        (CLEAN.replace("2.25", "2,25"), "line 4: has 4 cells, but the header names 3"),
        (CLEAN.replace("flow", "flwo"), "has no column 'flow'; did you mean 'flwo'?"),
        ("date,level,flow\n", "has no rows below its header"),
        (b"\x00\x01\x02\xff\x00\x00\x00", "is not text"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(ka.InputError, match=r"^data\.csv.*" + re.escape(message)):
        read(content, **NAMES)


def test_the_named_setting_settles_it(read):
    assert read(AMBIGUOUS, date_order="mdy")["time"][2] == np.datetime64("2020-05-04")
    assert read("t;x\n1;1,234\n", decimal=",")["value"].item() == 1.234
    assert read("t;x\n1;1,234\n", decimal=".")["value"].item() == 1234
    assert np.isnan(read("t,x\n1,-999.0\n2,dry\n", missing=[-999, "dry"])["value"]).all()


def test_excel_netcdf_pandas_xarray_and_numpy(tmp_path):
    frame = pd.DataFrame(VALUES, pd.Index(DATES, name="date"), NAMES["columns"])
    book = openpyxl.Workbook()
    for row in (
        ["Gauge 7"],
        [],
        ["Date", "level", "flow"],
        *frame.replace(np.nan, None).itertuples(),
    ):
        book.active.append(list(row))
    book.save(tmp_path / "data.xlsx")
    frame.to_xarray().to_netcdf(tmp_path / "data.nc")
    for source in (
        tmp_path / "data.xlsx",
        tmp_path / "data.nc",
        frame,
        frame.reset_index(),
        frame.to_xarray(),
        frame.convert_dtypes(),
    ):
        assert_clean(ka.read_observations(source, variance=1, **NAMES))
    assert_clean(ka.read_observations(np.array(VALUES), time=DATES, variance=1))
    assert_clean(
        ka.read_observations(xr.DataArray(VALUES, {"time": DATES}, ("time", "x")), variance=1)
    )

    book.active["B5"] = "=1+1"
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(ka.InputError, match=r"row 5, column 'level': '=1\+1' is not a number"):
        ka.read_observations(tmp_path / "data.xlsx", variance=1)


@pytest.mark.parametrize("form", ["covariance", "square_root"])
@pytest.mark.parametrize("case", ["complete", "gaps"])
def test_the_nile_agrees_with_statsmodels(case, form):
    reference = json.loads((ROOT / "tests/data/nile.json").read_text())[case]
    observed = ka.read_observations(ROOT / "examples/nile/nile.csv", variance=15099)
    if case == "gaps":
        observed["value"].loc[1891:1910] = observed["value"].loc[1931:1950] = np.nan
    estimate = ka.assimilate(
        WALK, Kalman(smooth=True, form=form), observed, prior=ka.Prior(mean=0, variance=1e7)
    )
    for ours, theirs in (("analysis", "filtered"), ("smoothed", "smoothed")):
        for moment in ("mean", "variance"):
            np.testing.assert_allclose(
                estimate[f"{ours}_{moment}"][:, 0], reference[f"{theirs}_{moment}"], rtol=1e-8
            )
    assert ka.score(estimate)["log_likelihood"].item() == pytest.approx(
        reference["log_likelihood"], rel=1e-9
    )


@pytest.mark.parametrize(
    "method", [Kalman, ExactMoment, ExtendedKalman, UnscentedKalman, InteractiveKalman]
)
@given(st.integers(0, 999), st.sampled_from([1, 5]))
def test_smoothing_is_dense_conditioning_on_everything(method, seed, size):
    random = np.random.default_rng(seed)
    model = Linear(
        transition=random.standard_normal((size, size)) / np.sqrt(2 * size),
        noise_covariance=random_covariance(random, size),
    )
    steps, operator = np.cumsum(random.integers(1, 4, 6)), random.standard_normal((2, size))
    values = np.where(random.random((6, 2)) < 0.3, np.nan, random.standard_normal((6, 2)))
    observed = ka.read_observations(values, time=steps, operator=operator, variance=0.5)
    estimate = ka.assimilate(
        model, method(smooth=True), observed, prior=ka.Prior(mean=1, variance=2, time=0)
    )
    joint = joint_gaussian(model, np.ones(size), 2 * np.eye(size), steps)
    mean, covariance, _ = condition(
        *joint, np.kron(np.eye(6), operator), 0.5 * np.eye(12), values.ravel()
    )
    np.testing.assert_allclose(estimate["smoothed_mean"].values.ravel(), mean, atol=1e-7)
    np.testing.assert_allclose(
        estimate["smoothed_variance"].values.ravel(), np.diag(covariance), atol=1e-7
    )


@pytest.mark.parametrize("method", [ExtendedKalman, UnscentedKalman, InteractiveKalman])
def test_smoothing_helps_on_a_nonlinear_model(method):
    model = ka.models.Lorenz63(noise_variance=0.01)
    truth = ka.simulate(model, interval=0.01, cycles=3000)
    prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    estimate = ka.assimilate(model, method(smooth=True), ka.observe(truth, variance=2), prior=prior)
    smoothed = np.sqrt(((estimate["smoothed_mean"] - truth["state"]) ** 2).mean())
    assert smoothed < 0.85 * ka.score(estimate, truth)["rmse"]
    assert (estimate["smoothed_variance"] > 0).all()


def test_dates_come_back_as_dates_and_forecasts_continue_them():
    ends = pd.Series([1.0, 2, 900], pd.to_datetime(["2023-11-30", "2023-12-31", "2024-01-31"]))
    observed = ka.read_observations(ends, time_unit="months", variance=1)
    prior = ka.Prior(mean=0, variance=1, time="2023-09-30")
    estimate = ka.assimilate(WALK, Kalman(), observed, prior=prior, forecast=2)
    assert estimate["time"].dt.strftime("%F").values[-2:].tolist() == ["2024-02-29", "2024-03-31"]
    assert estimate["forecast_variance"].item(0) == pytest.approx(1 + 2 * 1469.1)
    assert np.diff(estimate["analysis_variance"][2:, 0]) == pytest.approx(1469.1)
    assert estimate["outlier"].values.ravel().tolist() == [False, False, True, False, False]
    assert ka.score(estimate)["outliers"] == 1


@given(
    st.lists(
        st.datetimes(dt.datetime(1800, 1, 1), dt.datetime(2100, 1, 1)),
        min_size=2,
        max_size=2,
        unique=True,
    ),
    st.sampled_from(["hours", "months", "years"]),
)
def test_a_clock_runs_forwards_and_back(pair, unit):
    dates = np.array(sorted(pair), "M8[us]")
    clock = Clock(dates[0], unit)
    times = clock.model_time(dates)
    assert times[0] == 0 < times[1]
    assert np.abs(clock.dates(times) - dates).max() < np.timedelta64(10, "ms")
