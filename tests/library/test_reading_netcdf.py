"""NetCDF files, against what netCDF4 and cftime themselves read."""

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from reading import assert_dates, model_time, refused

import kalmanac as ka
from kalmanac.core.calendars import DAY, month_of, month_start

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data.nc"


def write(file, values, times=None, time=None, form="NETCDF4", **attributes):
    """The values and attributes go into the file as they are."""
    values = np.asarray(values)
    times = np.arange(len(values), dtype=float) if times is None else np.asarray(times)
    with netCDF4.Dataset(file, "w", format=form) as dataset:
        dataset.createDimension("time", len(values))
        dataset.createVariable("time", times.dtype, ("time",))[:] = times
        dataset["time"].setncatts(time or {})
        fill = attributes.pop("_FillValue", None)
        dataset.createVariable("y", values.dtype, ("time",), fill_value=fill)[:] = values
        dataset["y"].setncatts(attributes)


def read(source, **keys):
    return ka.read_observations(source, variance=1, **keys)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("dtype", "odd", "attributes"),
    [
        *((dtype, netCDF4.default_fillvals[dtype], {}) for dtype in ("f4", "f8", "i2", "i4")),
        ("f4", -999.9, {"_FillValue": np.float32(-999.9)}),
        ("i2", -1, {"missing_value": np.int16([-2, -1]), "_FillValue": np.int16(-3)}),
        ("f8", 51, {"valid_range": np.float64([0, 50])}),
        ("f4", -1, {"valid_min": np.float32(0)}),
        (
            "i2",
            900,
            {
                "scale_factor": np.float32(0.1),
                "add_offset": np.float32(273),
                "valid_max": np.int16(500),
            },
        ),
        ("i1", -1, {"_Unsigned": "true", "_FillValue": np.int8(-1), "scale_factor": 0.5}),
    ],
)
def test_values_are_those_that_netcdf4_reads(file, form, dtype, odd, attributes):
    write(file, np.array([3, odd, 40], dtype), form=form, **attributes)
    with netCDF4.Dataset(file) as dataset:
        expected = dataset["y"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).tolist() == [False, True, False]
    np.testing.assert_array_equal(read(file)["value"][:, 0], expected)


@pytest.mark.parametrize(
    ("values", "attributes", "keys"),
    [
        (np.float32([1, -999.9]), {"missing_value": -999.9}, {}),
        (np.float64([1, -999.9]), {"missing_value": np.float32(-999.9)}, {}),
        (np.float32([1, -99.9]), {"missing_value": "-99.9"}, {}),
        (np.float32([1.1, 1.2]), {"valid_max": 1.1}, {}),
        (np.int16([10, -999]), {"scale_factor": 0.1, "missing_value": -99.9}, {}),
        (np.float32([1, -99.99]), {}, {"missing": [-99.99]}),
    ],
)
def test_a_mark_of_a_gap_in_another_precision(file, values, attributes, keys):
    write(file, values, **attributes)
    assert np.isnan(read(file, **keys)["value"].values.ravel()).tolist() == [False, True]


def test_an_undeclared_mark_in_single_precision_is_refused(file):
    write(file, np.float32([1, -999.9]))
    with refused("set 'missing: [-999.9]'"):
        read(file)


def test_a_dataset_from_xarray_has_the_gaps_of_its_file(file):
    write(file, np.int16([3, 900]), scale_factor=0.1, valid_range=np.int16([0, 500]))
    xr.testing.assert_equal(read(xr.load_dataset(file)), read(file))


@pytest.mark.parametrize("calendar", CALENDARS)
@given(st.integers(1, 2500), st.integers(1, 12))
def test_months_begin_where_cftime_says(calendar, year, month):
    date = cftime.datetime(year, month, 1, calendar=calendar)
    ticks = DAY * int(cftime.date2num(date, "days since 1970-01-01", calendar))
    index = 12 * (year - 1970) + month - 1
    assert month_start(index, calendar) == ticks
    assert (month_of(ticks - 1, calendar), month_of(ticks, calendar)) == (index - 1, index)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(
    ("units", "first"),
    [
        ("days since 2000-02-26", 0),
        ("days since 1900-2-26 6:00:00", 0),
        ("days since 1500-02-26", 0),
        ("days since 1-1-1 00:00:0.0", 730_000),
        ("days since 2000-02-26T00:00:00-06:00", 0),
    ],
)
def test_times_are_those_that_cftime_reads(file, calendar, units, first):
    days = first + np.array([0, 1, 2, 3, 4.25, 400])
    write(file, np.ones(6), days, {"units": units, "calendar": calendar})
    expected = [date.isoformat() for date in cftime.num2date(days, units, calendar)]
    observed = read(file, time_unit="hours")
    np.testing.assert_array_equal(model_time(observed), 24 * (days - first))
    if observed["time"].dtype.kind == "M":
        assert_dates(observed, " ".join(expected))
    else:
        clock = observed["time_units"].item(), observed["time_calendar"].item()
        assert [d.isoformat() for d in cftime.num2date(observed["time"], *clock)] == expected
    decoded = xr.DataArray(np.ones(6), {"time": cftime.num2date(days, units, calendar)}, name="y")
    xr.testing.assert_equal(read(decoded, time_unit="hours"), observed)


def test_a_forecast_and_a_prior_keep_to_a_calendar_without_leap_days(file):
    write(file, [1.0, 2.0], time={"units": "days since 2000-03-01", "calendar": "365_day"})
    read(file).to_netcdf(saved := file.with_name("saved.nc"))
    walk = ka.models.Linear(transition=[[1]], noise_covariance=[[1]])
    prior = ka.Prior(mean=0, variance=1, time="2000-02-28")
    estimate = ka.assimilate(
        walk, ka.filters.Kalman(), xr.load_dataset(saved), prior=prior, forecast=1460
    )
    assert estimate["forecast_variance"].item(0) == 2
    assert estimate["time"][-1] == np.datetime64("2004-03-02")


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("place", [0, 0.5, 1])
def test_monthly_means_are_one_month_apart(file, calendar, place):
    starts = [cftime.datetime(2000 + n // 12, n % 12 + 1, 1, calendar=calendar) for n in range(15)]
    edges = cftime.date2num(starts, units := "days since 1850-01-01", calendar)
    stamps = edges[:-1] + place * (np.diff(edges) - (place == 1))
    write(file, np.ones(14), stamps, {"units": units, "calendar": calendar})
    assert model_time(read(file, time_unit="months")).tolist() == list(range(14))
    time = {"units": "months since 1960-01-01", "calendar": calendar}
    write(file, np.ones(14), place + np.arange(14.0), time)
    assert model_time(read(file, time_unit="months")).tolist() == list(range(14))


def test_bounds_are_no_channel_and_place_irregular_stamps(file):
    write(file, np.ones(3), [9.0, 51, 65], {"units": "days since 2021-01-01", "bounds": "edges"})
    with netCDF4.Dataset(file, "a") as dataset:
        dataset.createDimension("two", 2)
        dataset.createVariable("edges", "f8", ("time", "two"))[:] = [[0, 31], [31, 59], [59, 90]]
    for source in (file, xr.load_dataset(file)):
        observed = read(source, time_unit="months")
        assert observed["channel_name"].values.tolist() == ["y"]
        assert model_time(observed).tolist() == [0, 1, 2]
    assert model_time(read(file)).tolist() == [0, 42, 56]


def test_hours_in_single_precision_are_whole(file):
    write(
        file, np.ones(3), np.float32(18262 + np.arange(3) / 24), {"units": "days since 1970-01-01"}
    )
    assert_dates(read(file), "2020-01-01T00 2020-01-01T01 2020-01-01T02")


def test_elapsed_times_are_converted_to_the_models_unit(file):
    write(file, np.ones(2), [0.0, 90], {"units": "minutes"})
    assert read(file)["time"].values.tolist() == [0, 90]
    assert read(file, time_unit="hours")["time"].values.tolist() == [0, 1.5]
    xr.Dataset({"y": ("time", [1.0, 2])}, {"time": pd.to_timedelta([0, 12], unit="h")}).to_netcdf(
        file
    )
    assert read(file)["time"].values.tolist() == [0, 0.5]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_long_table_with_times_of_another_name(file, form):
    dates = pd.to_datetime(["2020-01-01", "2020-01-01", "2020-01-02"])
    columns = {"valid": dates, "station": ["b", "a", "a"], "y": [1.0, 2, 3]}
    xr.Dataset({name: ("row", cells) for name, cells in columns.items()}).to_netcdf(
        file, format=form
    )
    np.testing.assert_array_equal(
        read(file, channel_column="station")["value"], [[2, 1], [3, np.nan]]
    )


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_a_file_that_is_cut_short_is_not_read_as_zeros(file, form):
    write(file, np.ones(50), form=form, long_name="level", valid_range=[0.0, 9.0])
    assert read(file).sizes["time"] == 50
    file.write_bytes(file.read_bytes()[:-1])
    with refused("is cut short"):
        read(file)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ({"units": "fortnights since 2020-01-01"}, "are not understood; set 'time_format'"),
        ({"units": "days since the flood"}, "are not understood"),
        ({"units": "days since 2020-01-01", "calendar": "lunar"}, "the calendar 'lunar' is not"),
        (
            {"units": "days since 2020-01-01", "missing_value": 1.0},
            "row 1, column 'time': the time is missing",
        ),
    ],
)
def test_refusals(file, time, message):
    write(file, np.ones(2), time=time)
    with refused(message):
        read(file)
