"""Tables as agencies, loggers and programs write them."""

import logging

import numpy as np
import pandas as pd
import pytest
from reading import assert_dates, read, refused

import kalmanac as ka
from kalmanac.commands.assimilate import assimilate
from kalmanac.core.errors import Notice

NAMED = {
    "spaces": "  time   a     b\n     1   1.5  10\n     2   2.5  20\n",
    "comments": '# a "quote, left open\n#\ntime,a,b\n1,1.5,10\n# serviced, "\n2,2.5,20\n',
    "long comments": "# one, two; three\n" * 900 + "time a b\n1 1.5 10\n2 2.5 20\n",
    "other comments": "% made, by, hand\n% in 2020\ntime a b\n1 1.5 10\n2 2.5 20\n",
    "commented header": "# made up\n# time a b\n1 1.5 10\n2 2.5 20\n",
    "commented units": "#time a b\n#s m degC\n#-- -- --\n2 2.5 20\n1 1.5 10\n",
    "commented with commas": "# time,a,b\n1,1.5,10\n2,2.5,20\n",
    "units": "time,a,b\ns,m/s,1\n1,1.5,10\n2,2.5,20\n",
    "formats": "time\ta\tb\n5s\t14n\t14n\n1\t1.5\t10\n2\t2.5\t20\n",
    "logger": '"TOA5","7","CR1000","1"\ntime,a,b\nTS,V,\n,Avg,Smp\n1,1.5,10\n2,2.5,20\n',
    "metadata": "latitude,52.5\nlongitude,13.4\nheight,38\n\ntime,a,b\n1,1.5,10\n2,2.5,20\n",
    "rule": "time  a    b\n----  ---  --\n1     1.5  10\n2     2.5  20\n",
}  # fmt: skip


@pytest.mark.parametrize(
    "keys", [{}, {"time": "time", "columns": ["a", "b"]}, {"time": 0, "columns": [1, 2]}]
)
@pytest.mark.parametrize("form", NAMED)
def test_a_table_with_a_header(tmp_path, form, keys):
    observed = read(tmp_path, NAMED[form], **keys)
    assert observed["time"].values.tolist() == [1, 2]
    assert observed["value"].values.tolist() == [[1.5, 10], [2.5, 20]]
    assert observed["channel_name"].values.tolist() == ["a", "b"]


@pytest.mark.parametrize("top", ["", "# two\n# lines of prose here\n", "Gauge seven\n"])
def test_a_table_without_a_header_keeps_its_first_row(tmp_path, top):
    content = top + " 2020 12 2020.96 4.5\n 2021  1 2021.04 5.5\n 2021  2 2021.13 6.5\n"
    observed = read(tmp_path, content, time=[0, 1], columns=[3])
    assert_dates(observed, "2020-12 2021-01 2021-02")
    assert observed["value"].values.ravel().tolist() == [4.5, 5.5, 6.5]


@pytest.mark.parametrize(
    ("content", "keys", "values"),
    [
        ("day,10,20\n1,4.5,5.5\n", {"columns": [20]}, [5.5]),
        ("day,10,20\n1,4.5,5.5\n", {"columns": [1]}, [4.5]),
        ("0,1\n0.0,4.5\n1.0,5.5\n", {}, [4.5, 5.5]),
        ("0,1\n1,4\n", {}, [1, 4]),
        (",a,b\n2020-01-01,4.5,5.5\n", {}, [4.5, 5.5]),
        ("#,time,y\n1,5,4.5\n2,6,5.5\n", {"columns": "y"}, [4.5, 5.5]),
        ('"#","Date Time","y"\n1,2020-01-01,4.5\n', {"columns": "y"}, [4.5]),
        ("time y\n2020-01-01 06:00 4.5\n2020-01-01 07:00 5.5\n", {}, [4.5, 5.5]),
        ("time (s)  water level\n1         4.5\n", {"columns": "water level"}, [4.5]),
        ("t   a     b\n1   4.5   7.5\n2         8.5\n", {}, [4.5, 7.5, np.nan, 8.5]),
        ("t     a     b\n1         7.5\n2         8.5\n", {}, [np.nan, 7.5, np.nan, 8.5]),
        ("t y flag\n1 4.5\n2 5.5 E\n", {"columns": "y"}, [4.5, 5.5]),
        ("t y\n1 4,5\n2 5,5\n", {"decimal": ","}, [4.5, 5.5]),
        ("time,y\n1,NA\n2,5.5\n", {}, [np.nan, 5.5]),
        ("time,y\n0s,NA\n5s,5.5\n", {}, [np.nan, 5.5]),
        ("year,Q\n1900,1\n1901,2\n", {}, [1, 2]),
        ("year,month,y\n1900,3,4\n1901,7,5\n1902,2,6\n", {}, [3, 4, 7, 5, 2, 6]),
        ("t;y\n1;-99,9\n2;9.97e36\n".replace(".", ","), {"missing": "-99,9"}, [np.nan, np.nan]),
    ],
)
def test_values_stay_in_their_columns(tmp_path, content, keys, values):
    np.testing.assert_array_equal(read(tmp_path, content, **keys)["value"].values.ravel(), values)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("t a b\n1 4.5 7.5\n2 8.5\n", {"columns": "a"}, "line 3: has 2 cells where others have 3"),
        ("1 4.5\n2 5.5\n", {"columns": "y"}, "has no header that names a column 'y'"),
        ("t,y\n1,4.5\n", {"columns": [2]}, "has no column 2, only positions from 0 to 1"),
        ("time,y\nfirst,4.5\n2,5.5\n", {}, "line 2, column 'time': 'first' is not"),
        ("time,y\n1,dry\n2,5.5\n", {}, "line 2, column 'y': 'dry' is not a number"),
        ("t,s,y\n1,a,4\n1,b,5\n", {"columns": "y"}, "set 'channel_column'"),
        ("t,s,y\n1,a,4\n1,a,5\n", {"channel_column": "s"}, "line 2, for the same channel 'a'"),
        ("t,s,y\n1,a,4\n1,,5\n", {"channel_column": "s"}, "line 3, column 's': the channel is"),
    ],
)
def test_refusals(tmp_path, content, keys, message):
    with refused(message):
        read(tmp_path, content, **keys)


def test_the_parts_of_a_time_are_found_by_their_names(tmp_path):
    buoy = "#YY MM DD hh mm T\n#yr mo dy hr mn degC\n2021 03 04 05 10 MM\n2021 03 04 05 00 4.5\n"
    assert_dates(read(tmp_path, buoy, missing="MM"), "2021-03-04T05:00 2021-03-04T05:10")
    gauge = "datetime\ttz_cd\ty\n2023-03-12 01:00\tEST\t1\n2023-03-12 03:00\tEDT\t2\n"
    assert_dates(read(tmp_path, gauge, time="datetime"), "2023-03-12T06 2023-03-12T07")


def test_what_is_doubtful_but_may_be_meant_is_pointed_out(tmp_path):
    with pytest.warns(Notice, match=r"line 3, column 'y': 999 often marks a gap"):
        read(tmp_path, "t,y\n1,14.5\n2,999.0\n")
    with pytest.warns(Notice, match="set 'time_format' to 'days since 1899-12-30'"):
        read(tmp_path, "date,y\n43843,1\n")
    with pytest.warns(Notice, match="give time='date'"):
        ka.read_observations(
            pd.DataFrame({"date": ["2020-01-01"], "y": [1]}), columns="y", variance=1
        )


LONG = "time,sensor,x,y\n1,s10,1,2\n0,s10,3,4\n0,s2,5,6\n"


def test_a_long_table_has_a_channel_for_each_label_and_column(tmp_path):
    observed = read(tmp_path, LONG, channel_column="sensor", components=[0, 2], variance=[1, 9])
    assert observed["channel_name"].values.tolist() == ["s2_x", "s2_y", "s10_x", "s10_y"]
    np.testing.assert_array_equal(observed["value"], [[5, 6, 3, 4], [np.nan, np.nan, 1, 2]])
    assert observed["observed_component"].values.tolist() == [0, 2, 0, 2]
    assert observed["noise_variance"].values.tolist() == [1, 9, 1, 9]
    frame = pd.read_csv(tmp_path / "data.txt").set_index(["time", "sensor"])
    same = ka.read_observations(frame, channel_column="sensor", variance=1)
    np.testing.assert_array_equal(same["value"], observed["value"])


def test_the_command_uses_two_sensors_in_one_update_and_says_what_it_read(
    tmp_path, monkeypatch, capsys, caplog
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("2020 12 a 1\n2020 12 b 4\n2021 1 b 2\n")
    (tmp_path / "mine.yaml").write_text("""
experiments:
  level:
    model: {name: linear, transition: [[1]], noise_covariance: [[1]]}
    prior: {mean: 0, variance: 1}
    observations:
      {file: data.csv, time: [0, 1], channel_column: 2, columns: [3], variance: 1,
       time_unit: months, time_origin: 2020-01-01, time_format: "%Y %m"}
    filters: {kf: {name: kalman}}
""")
    with caplog.at_level(logging.INFO, "kalmanac"):  # as in a job
        assimilate(tmp_path / "mine.yaml", None, tmp_path / "out.csv", None, None)
    line = (
        "Read data.csv: 3 rows at 2 times, 2 channels (a, b), 1 gap; "
        "times (0, 1) 2020-12-01 to 2021-01-01, usual spacing 1 (months), counted in whole months"
    )
    assert capsys.readouterr().err.splitlines() == caplog.messages == [line]
    estimate = pd.read_csv("out.csv")
    assert estimate["analysis_mean_0"][0] == pytest.approx((0 + 1 + 4) / 3)
    assert estimate["forecast_variance_0"][1] == pytest.approx(1 / 3 + 1)
