"""Times as people write them: the right ones, or a refusal that names the key that settles it."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import assert_dates, model_time, read, read_times, refused

import kalmanac as ka

MONTHS, HOURS = {"time_unit": "months"}, {"time_unit": "hours"}
SERIAL = {"time_format": "days since 1899-12-30"}

DATES = [
    ("202012|202101", MONTHS, "2020-12 2021-01"),
    ("202012|202101", {}, "2020-12 2021-01"),
    ("202003|202004", MONTHS, "2020-03 2020-04"),
    ("2020123123|2020123124", HOURS, "2020-12-31T23 2021-01-01T00"),
    ("202012312330|202101010000", {}, "2020-12-31T23:30 2021-01-01"),
    ("20201231233015", {}, "2020-12-31T23:30:15"),
    ("20201231T2330|20210101T000000", {}, "2020-12-31T23:30 2021-01-01"),
    ("31122020|1012021", {"date_order": "dmy"}, "2020-12-31 2021-01-01"),
    ("991231|101", {"time_format": "%y%m%d"}, "1999-12-31 2000-01-01"),
    ("2020366|2021001", {"time_format": "%Y%j"}, "2020-12-31 2021-01-01"),
    ("2020.09|2020.1|2020.11", {"time_format": "%Y.%m"}, "2020-09 2020-10 2020-11"),
    ("2022Q4|2023-Q1|Q2 2023|3Q2023", {}, "2022-10 2023-01 2023-04 2023-07"),
    ("2020M12|2021 JAN|Feb 2021|3/2021", {}, "2020-12 2021-01 2021-02 2021-03"),
    ("2020-W53|2021-W01-3", {}, "2020-12-28 2021-01-06"),
    ("Dec-68|Jan-69", {"time_format": "%b-%y"}, "1968-12 1969-01"),
    ("31/12/68|01/01/69", {"date_order": "dmy"}, "1968-12-31 1969-01-01"),
    ("31-Dec-99|01-Jan-00", {}, "1999-12-31 2000-01-01"),
    ("1.1.30|1.1.60|1.1.90|1.1.20", {}, "1930 1960 1990 2020"),
    ("1.1.50|1.1.51", {"time_origin": 1950}, "1950 1951"),
    ("1.1.21|1.1.22", {"time_origin": "1970-01-01"}, "2021 2022"),
    ("2020-12-31 24:00|2021-01-01 1pm|1.1.2021 14.30", {}, "2021 2021-01-01T13 2021-01-01T14:30"),
    ("44927.0417|44927.0833", SERIAL | HOURS, "2023-01-01T01 2023-01-01T02"),
    ("44927|44928.5", {"time_origin": "1899-12-30"}, "2023-01-01 2023-01-02T12"),
    ("1600000000", {"time_format": "%s"}, "2020-09-13T12:26:40"),
    ("0|90", {"time_origin": "2020-01-01", "time_unit": "minutes"}, "2020 2020-01-01T01:30"),
    ("00:00:00|36:00:00", {"time_origin": "2020-01-01"}, "2020 2020-01-02T12"),
    ("2020.917|2021.0|2021.083", MONTHS, "2020-12 2021-01 2021-02"),
    ("2021.0014|2021.0041", {"time_format": "decimal year"}, "2021-01-01T12 2021-01-02T12"),
    ("1/2/2020 10:00 EDT", {"time_format": "%d/%m/%Y %H:%M %Z"}, "2020-02-01T14"),
    ("1/2/2020 10:00 GMT+2", {"time_format": "%d/%m/%Y %H:%M GMT%z"}, "2020-02-01T08"),
    ("2020-02-01 10:00 IST", {"time_format": "%Y-%m-%d %H:%M IST"}, "2020-02-01T10"),
    ("Sun Oct 29 00:30:00 CEST 2023", {}, "2023-10-28T22:30"),
    ("10:00 - 13 Jan 2020", {}, "2020-01-13T10"),
]


@pytest.mark.parametrize(("cells", "keys", "expected"), DATES)
def test_dates(tmp_path, cells, keys, expected):
    assert_dates(read_times(tmp_path, cells, **keys), expected)


ZONES = {
    **{"Z": 0, " utc": 0, " GMT+0200": 2, " UTC-4": -4, " UTC +5:30": 5.5, " GMT + 3": 3},
    **{"+0545": 5.75, " -03:30": -3.5, " \u221200:30": -0.5, " +530": 5.5, " UTC+9.5": 9.5},
    **{" EDT": -4, " NDT": -2.5, " ACST": 9.5, " (CEST)": 2, " +0200 CEST": 2},
    **{" GMT+0200 (Central European Summer Time)": 2, "+02:00[Europe/Paris]": 2},
    **{" America/St_Johns": -2.5, " Asia/Kolkata": 5.5},
}


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("noon", ["2023-06-01T12:00", "Thu Jun 01 2023 12:00:00", "1.6.23 12:00"])
def test_zones(tmp_path, noon, zone):
    expected = dt.datetime(2023, 6, 1, 12) - dt.timedelta(hours=ZONES[zone])
    assert_dates(read_times(tmp_path, noon + zone), expected.isoformat())


LOCAL = "2023-03-11 00:00-05:00|2023-03-12 00:00-05:00|2023-03-13 00:00-04:00"
MODEL_TIMES = [
    (LOCAL, {}, [0, 1, 2]),
    (LOCAL, HOURS, [0, 24, 47]),
    (LOCAL, {"time_origin": "2023-03-01"}, [10, 11, 12]),
    ("2023-11-05 01:00 EDT|2023-11-05 01:00 EST|2023-11-05 02:00 EST", HOURS, [0, 1, 2]),
    ("2021-01-16 12:00|2021-02-15 00:00|2021-04-16 00:00", MONTHS, [0, 1, 3]),
    ("2021-01-29|2021-02-26|2021-03-31", MONTHS, [0, 1, 2]),
    ("2021-02-28|2021-03-28|2021-04-28", MONTHS, [0, 1, 2]),
    ("2021-03-01 00:00 CET|2021-04-01 00:00 CEST|2021-05-01 00:00 CEST", MONTHS, [0, 1, 2]),
    ("2021-04-16|2021-05-16 12:00", MONTHS | {"time_origin": "2021-01"}, [3.5, 4.5]),
    ("2019-07-02 12:00|2020-07-02 00:00", {"time_unit": "years"}, [0, 1]),
    ("2021-04-01|2021-04-16|2021-05-01", MONTHS, [0, 0.5, 1]),
    ("2022Q4|2023Q1", {"time_unit": "quarters"}, [0, 1]),
    ("2020-01-03", {"time_origin": "2020-01-01T12:00+12:00"}, [2]),
    ("1958.2027|1958.2877|1958.3699|1958.4583", MONTHS, [0, 1, 2, 3]),
    ("2020.7917|2020.875|2020.9583", {}, 2020.7917 + np.arange(3) / 12),
    ("1871|1872", {"time_unit": "years"}, [1871, 1872]),
    ("1871|1872", {"name": "year"} | MONTHS, [0, 12]),
    ("00:00:00|00:00:01.5|25:00:00", {"time_unit": "seconds"}, [0, 1.5, 90_000]),
    ("-1 days +23:00:00|0 days 06:00:00|2 days, 0:00:00", HOURS, [-1, 6, 48]),
    ("PT30M|90 min|2h 30m", HOURS, [0.5, 1.5, 2.5]),
    ("59:30|60:00", {"time_format": "%M:%S", "time_unit": "minutes"}, [59.5, 60]),
    ("1800|3600", {"time_format": "seconds"} | HOURS, [0.5, 1]),
    # Numbers that only resemble dates.
    ("202012|202101", {"time_format": "number"}, [202012, 202101]),
    ("200000|200001|200013", {}, [200000, 200001, 200013]),
    ("1600000000|1600000060", {"time_unit": "seconds"}, [1600000000, 1600000060]),
    ("1500|1501", {"name": "date", "time_unit": "days"}, [1500, 1501]),
    ("2000|2000.08|2000.16", {}, [2000, 2000.08, 2000.16]),
]


@pytest.mark.parametrize(("cells", "keys", "expected"), MODEL_TIMES)
def test_model_times(tmp_path, cells, keys, expected):
    found = model_time(read_times(tmp_path, cells, **keys))
    np.testing.assert_allclose(found, expected, rtol=1e-14)


REFUSALS = [
    ("202011|202012|202013", MONTHS, "line 4, column 'time': '202013' is not a date"),
    ("230130|230131|230201", {}, "set 'time_format' to '%y%m%d'"),
    ("200101|200102", {"time_unit": "days"}, "'%Y%m' or '%y%m%d'"),
    ("2020366|2021001", {}, "'%Y%j'"),
    ("31122020|1012021", {}, "'%d%m%Y' or '%m%d%Y'"),
    ("2020.11|2020.12|2021.01", {}, "'%Y.%m'"),
    ("2000|2001", MONTHS, "'decimal year', or to 'number'"),
    ("1.1.50|1.1.51", {}, "set 'time_origin'"),
    ("Jan-20|Feb-20", {}, "'time_format'"),
    ("44927.0417|44927.0833", HOURS, "'days since 1899-12-30'"),
    ("44927|44958", MONTHS, "'days since 1899-12-30'"),
    ("2023-01-01|44928", {}, "line 3, column 'time': '44928' is a number among dates"),
    ("1600000000|1600003600", HOURS, "'seconds since 1970-01-01'"),
    ("12:30|12:45", {}, "'%H:%M' or '%M:%S'"),
    ("23:59:58|23:59:59|00:00:00", {}, "the clock may have started again"),
    ("00:00:00|01:00:00", MONTHS, "need a 'time_origin'"),
    ("2020-01-01 10:00 IST", {}, "the time zone 'IST' is unknown, or several have that name"),
    ("2020-01-01 10:00 +25:00", {}, "the time zone '+25:00'"),
    ("2023-10-29 02:30 Europe/Berlin", {}, "falls within a change of the clocks"),
    ("2020-01-01 10:00Z|2020-01-01 11:00", {}, "some times have a time zone and some do not"),
    ("2020-01-01", {"time_format": "%d/%m/%Y"}, "does not fit 'time_format'"),
    ("2020111", {"time_format": "%Y%m%d"}, "does not fit 'time_format'"),
    ("01-31", {"time_format": "%m-%d"}, "has no year"),
    ("1", {"time_format": "yyyy-mm-dd"}, "time_format: should be a strptime pattern"),
    ("1", {"time_origin": 3.5}, "time_origin: should be a date"),
    ("1e30", {"time_origin": "2020-01-01"}, "beyond 100,000 years"),
    ("1", {"sheet": "data"}, "is not a workbook"),
]


@pytest.mark.parametrize(("cells", "keys", "message"), REFUSALS)
def test_refusals(tmp_path, cells, keys, message):
    with refused(message):
        read_times(tmp_path, cells, **keys)


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("a,b,c,d,e,f", "2020,2,29,23,59,1.5", "2020-02-29T23:59:01.5"),
        ("YY,MM,DD,hh,mm", "98,2,28,23,50", "1998-02-28T23:50"),
        ("day,month,year", "3,April,2020", "2020-04-03"),
        ("year,quarter", "2020,3", "2020-07"),
        ("year,period", "2020,Q3", "2020-07"),
        ("year,week", "2021,1", "2021-01-04"),
        ("year,doy,hhmm", "2020,60,930", "2020-02-29T09:30"),
        ("year,day,hour", "2020,3,24", "2020-01-04"),
        ("date,time", "13/01/2020,1:30 PM", "2020-01-13T13:30"),
        ("date,hour", "20200113,7", "2020-01-13T07"),
        ("date,time,zone", "2020-01-13,07:00,PST", "2020-01-13T15"),
        ("datetime,tz_cd", "2020-01-13 07:00,EST", "2020-01-13T12"),
    ],
)
def test_times_in_several_columns(tmp_path, header, row, expected):
    content = f"{header},y\n{row},0.5\n"
    assert_dates(read(tmp_path, content, time=header.split(",")), expected)
    frame = pd.read_csv(tmp_path / "data.txt")
    assert_dates(ka.read_observations(frame, time=header.split(","), variance=1), expected)


def test_several_columns_take_a_format_and_refuse_an_impossible_date(tmp_path):
    assert_dates(read(tmp_path, "2020 60 1.5\n", time=[0, 1], time_format="%Y %j"), "2020-02-29")
    with refused("line 1, column '1': '60' is not a month"):
        read(tmp_path, "2020 60 1.5\n", time=[0, 1])
    with refused("line 2, column 'd': '29' is not a date of the calendar"):
        read(tmp_path, "y,m,d,x\n2021,2,29,1.5\n", time=["y", "m", "d"])


@pytest.mark.parametrize(
    ("times", "keys", "expected"),
    [
        (pd.to_timedelta([0, 500, 1000], unit="ms"), {"time_unit": "seconds"}, [0, 0.5, 1]),
        (np.array([1, 2, 3], "m8[D]"), {}, [1, 2, 3]),
        ([dt.timedelta(hours=n) for n in (0, 6, 12)], {}, [0, 0.25, 0.5]),
        (pd.period_range("2020Q4", periods=3, freq="Q"), MONTHS, [0, 3, 6]),
        (pd.date_range("2023-03-25", periods=3, tz="Europe/Berlin"), {}, [0, 1, 2]),
        (pd.date_range("2023-03-25", periods=3, tz="Europe/Berlin"), HOURS, [0, 24, 47]),
        (pd.MultiIndex.from_tuples([(2020, 11), (2020, 12), (2021, 1)]), MONTHS, [0, 1, 2]),
    ],
)
def test_times_of_pandas_and_numpy(times, keys, expected):
    observed = ka.read_observations(pd.Series([1.0, 2, 3], times), variance=1, **keys)
    assert model_time(observed).tolist() == expected


def test_times_given_beside_a_file_are_used(tmp_path):
    for times in (np.arange(3), [0, 1, 2]):
        observed = read(tmp_path, "sample,y\n9,1\n7,2\n8,3\n", time=times, columns="y")
        assert observed["value"].sel(time=[0, 1, 2]).values.ravel().tolist() == [1, 2, 3]
    assert read(tmp_path, "y\n1\n2\n", times=[0.5, 1])["time"].values.tolist() == [0.5, 1]
    with refused("needs a value for each of the 5 times, but has 2 rows"):
        read(tmp_path, "y\n1\n2\n", time=np.arange(5))


def test_a_workbooks_dates_and_clock_times(tmp_path):
    def read_sheet(*rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "data.xlsx")
        return ka.read_observations(tmp_path / "data.xlsx", variance=1)

    rows = ([dt.date(2020, 1, 2), dt.time(hour), 1.5] for hour in (6, 18))
    assert_dates(read_sheet(["Date", "Time", "y"], *rows), "2020-01-02T06 2020-01-02T18")
    swapped = [dt.date(2020, 11, 1), 1], [dt.date(2020, 12, 1), 2], ["13/01/2020", 3]
    with refused("a spreadsheet may have swapped"):
        read_sheet(["date", "y"], *swapped)


@given(st.integers(1700, 2200), st.integers(1, 12), st.floats(0, 1), st.integers(2, 30))
def test_monthly_data_are_one_month_apart_wherever_stamped(year, month, place, count):
    edges = (np.datetime64(f"{year}-{month:02d}") + np.arange(count + 1)).astype("M8[s]")
    share = round(2 * place) / 2
    stamps = edges[:-1] + np.diff(edges) * share - np.timedelta64(share == 1, "s")
    observed = ka.read_observations(np.zeros(count), time=stamps, variance=1, **MONTHS)
    walk = ka.models.Linear(transition=[[1]], noise_covariance=[[1]])
    prior = ka.Prior(mean=0, variance=1)
    estimate = ka.assimilate(walk, ka.filters.Kalman(), observed, prior=prior, forecast=14)
    added = estimate["forecast_variance"].values[1:] - estimate["analysis_variance"].values[:-1]
    np.testing.assert_allclose(added, 1)
    np.testing.assert_array_equal(estimate["time"][:count], stamps)
    assert (np.diff(estimate["time"].values.astype("M8[M]")).astype(int) == 1).all()
