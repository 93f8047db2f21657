"""Error bars, operators, inputs and angles that are read beside the values."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from reading import refused

import kalmanac as ka
from kalmanac.core.clock import with_forecast_cycles
from kalmanac.core.errors import Notice
from kalmanac.core.records import Variable

FRAME = pd.DataFrame(
    {
        "time": [0.0, 1, 2, 4],
        "sigma": [0.5, 2, np.nan, 3],
        "y": [1.5, 2.5, np.nan, 4.5],
        "x": [7.0, 8, np.nan, 9],
        "u": [0.25, 0, -1, 2],
    }
)
NAMED = {"standard_deviation": ["sigma"], "operator": [[1, "x"]], "inputs": ["u"], "angles": ["y"]}
LONG = (
    "time,sensor,y,sigma,x,u\n1,b,4,0.4,40,\n0,a,1,0.1,10,5\n0,b,2,0.2,20,5\n"
    "1,a,3,0.3,30,6\n2,b,6,0.6,60,7\n"
)


def read(folder, content, **keys):
    (folder / "data.csv").write_text(content)
    return ka.read_observations(folder / "data.csv", **keys)


def assert_equal(seen, **expected):
    for name, values in expected.items():
        np.testing.assert_allclose(seen[name], values, rtol=1e-15, err_msg=name, strict=False)
        assert seen[name].shape == np.shape(values), name


def assert_is_the_frame(seen):
    operator = np.column_stack([np.ones(4), FRAME.x])[:, None]
    assert_equal(seen, value=FRAME[["y"]], inputs=FRAME[["u"]], operator=operator)
    assert_equal(seen, noise_variance=FRAME[["sigma"]] ** 2)


def as_workbook(frame, path):
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)


def as_dataset(frame):
    return frame.set_index("time").to_xarray()


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "decimal commas": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "spaces": lambda frame, path: frame.to_csv(path, index=False, sep=" ", na_rep="NA"),
    "workbook": as_workbook,
    "netcdf": lambda frame, path: as_dataset(frame).to_netcdf(path),
}
OBJECTS = {"pandas": lambda f: f, "indexed": lambda f: f.set_index("time"), "xarray": as_dataset}


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
@pytest.mark.parametrize("kind", [*WRITERS, *OBJECTS])
def test_every_source_gives_the_same_rows_in_any_order(kind, order, tmp_path):
    frame, source = FRAME.iloc[order], tmp_path / "data"
    if kind in WRITERS:
        WRITERS[kind](frame, source)
    else:
        source = OBJECTS[kind](frame)
    seen = ka.read_observations(source, **NAMED)
    assert_is_the_frame(seen)
    assert seen["channel_name"].values.tolist() == ["y"] and seen["angle"].values.tolist() == [True]
    ending = "; standard deviation (sigma); operator (x); inputs (u); angles (y)"
    assert seen.summary.endswith(ending)


BACKWARDS = FRAME[::-1]


@pytest.mark.parametrize(
    "keys",
    [
        {"standard_deviation": BACKWARDS.sigma, "inputs": BACKWARDS.u},
        {"standard_deviation": BACKWARDS[["sigma"]], "inputs": BACKWARDS[["u"]]},
        {"standard_deviation": BACKWARDS.sigma.tolist(), "inputs": BACKWARDS.u.tolist()},
        {"standard_deviation": [BACKWARDS.sigma], "inputs": [BACKWARDS.u.to_numpy()]},
        {"standard_deviation": {"column": 1}, "inputs": 4},
        {"standard_deviation": np.array(["sigma"]), "inputs": FRAME.columns[4:]},
        {"variance": BACKWARDS.sigma.to_numpy() ** 2, "inputs": [[2], [-1], [0], [0.25]]},
        {"operator": np.column_stack([np.ones(4), BACKWARDS.x])[:, None]},
        {"operator": [[1, BACKWARDS.x]]},
        {"operator": BACKWARDS.assign(one=1)[["one", "x"]]},
        {"operator": [["1e0", {"column": 3}]]},
    ],
)
def test_arrays_and_positions_follow_the_rows_of_the_source(keys):
    named = {key: x for key, x in NAMED.items() if "variance" not in keys or key[0] != "s"}
    assert_is_the_frame(ka.read_observations(BACKWARDS, columns="y", **named | keys))


def test_numbers_for_the_channels_stay_the_same_in_every_row():
    seen = ka.read_observations(np.ones((2, 2)), standard_deviation=np.array([2, 3]))
    assert_equal(seen, noise_variance=[4, 9])
    assert_equal(ka.read_observations(np.ones(2), variance="1e-2"), noise_variance=[0.01])


def test_a_column_may_serve_all_channels_or_stand_beside_numbers(tmp_path):
    content = "time,a,b,s\n0,1,2,3\n1,1,2,0\n"
    assert_equal(read(tmp_path, content, variance="s"), noise_variance=[[3, 3], [0, 0]])
    seen = read(tmp_path, content, standard_deviation=[2, "s"])
    assert_equal(seen, noise_variance=[[4, 9], [4, 0]])


def test_an_operator_may_name_the_times(tmp_path):
    seen = read(tmp_path, "year,y\n1990,1\n1992,2\n", variance=1, operator=[[1, "year"]])
    assert_equal(seen, time=[1990, 1992], operator=[[[1, 1990]], [[1, 1992]]])


def test_switches_are_ones_and_zeros(tmp_path):
    for seen in (
        read(tmp_path, "time,y,on\n0,1,TRUE\n1,1,false\n2,1,True\n", variance=1, inputs="on"),
        ka.read_observations(np.ones(3), variance=1, inputs=np.array([True, False, True])),
        ka.read_observations(np.ones(3), variance=1, inputs=[1, 0, 1]),
    ):
        assert_equal(seen, inputs=[[1], [0], [1]])


def test_a_long_table_gives_each_sensor_its_own_rows(tmp_path):
    seen = read(tmp_path, LONG, channel_column="sensor", **NAMED | {"angles": ["b"]})
    assert_equal(seen, value=[[1, 2], [3, 4], [np.nan, 6]], inputs=[[5], [6], [7]])
    assert_equal(seen, noise_variance=(seen["value"] / 10) ** 2)
    assert_equal(seen.isel(component=1), operator=seen["value"] * 10)
    assert seen["angle"].values.tolist() == [False, True]
    seen = read(tmp_path, LONG, channel_column="sensor", **NAMED | {"operator": [[1, 0], [0, "x"]]})
    assert_equal(seen.isel(time=1), operator=[[1, 0], [0, 40]], angle=[True, True])


def test_a_long_table_may_hold_them_under_labels_of_their_own(tmp_path):
    long = FRAME.melt("time").dropna()[::-1]  # at time 2, only the input has a row
    keys = {"channel_column": "variable", **NAMED}
    assert_is_the_frame(read(tmp_path, long.to_csv(index=False), **keys))
    assert_is_the_frame(ka.read_observations(long, **keys))
    with refused("column 'u': the input is missing"):
        ka.read_observations(long[1:], **keys)
    with refused("has no column or label 'uu'; did you mean 'u'?"):
        ka.read_observations(long, **keys | {"inputs": "uu"})


def test_variables_with_further_dimensions():
    random = np.random.default_rng(0)
    value, sigma, operator = (random.random(shape) for shape in ((4, 2), (4, 2), (4, 2, 3)))
    data = xr.Dataset(
        {
            "y": (("time", "station"), value),
            "sigma": (("station", "time"), sigma.T),
            "H": (("time", "station", "state"), operator),
            "u": (("time", "pump"), 2 * value),
        },
        {"time": np.arange(4)},
    )
    keys = {"standard_deviation": "sigma", "operator": "H", "inputs": "u", "angles": "y"}
    seen = ka.read_observations(data, **keys)
    assert_equal(seen, value=value, noise_variance=sigma**2, operator=operator, inputs=2 * value)
    assert seen["angle"].all()


def test_angles_by_position_and_by_their_labels(tmp_path):
    content = "time,r,b\n0,1,2\n"
    for keys in ({"angles": 1}, {"angles": ["B"]}, {"angles": "turn", "names": ["far", "turn"]}):
        assert_equal(read(tmp_path, content, variance=1, **keys), angle=[False, True])
    with pytest.warns(Notice, match="radians"):
        read(tmp_path, "time,b\n0,270\n", variance=1, angles="b")
    with refused("1 is one channel's name and another's position"):
        read(tmp_path, "0,1.5,2\n1,1.5,2\n", variance=1, columns=[1, 2], angles=1)


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ("1,2,,1,1", {}, "data.csv, line 3, column 'sigma': the error bar is missing, but 'y'"),
        ("1,2,-1,1,1", {}, "data.csv, line 3, column 'sigma': an error bar cannot be negative"),
        ("1,2,1,NA,1", {}, "data.csv, line 3, column 'x': the operator's entry is missing"),
        ("1,,1,1,", {}, "data.csv, line 3, column 'u': the input is missing"),
        ("1,2,1,1,-9", {"missing": [-9]}, "data.csv, line 3, column 'u': the input is missing"),
        ("1,2,1,1,-999", {}, "line 3, column 'u': -999 often marks a gap"),
        ("1,2,1,1,high", {}, "line 3, column 'u': 'high' is not a number"),
        ("1,2,1,1,1", {"inputs": [1.0, np.nan], "columns": "y"}, "line 3, column 'inputs'"),
        ("1,2,1,1,1", {"inputs": np.ones(3), "columns": "y"}, "inputs: has 3 rows, but"),
        ("1,2,1,1,1", {"inputs": "uu"}, "has no column 'uu'; did you mean 'u'?"),
        ("1,2,1,1,1", {"operator": [1, "x"]}, "operator: should be a matrix"),
        ("1,2,1,1,1", {"operator": [[1, "x"], [1]]}, "operator: should be a matrix"),
        ("1,2,1,1,1", {"operator": [[None, "x"]]}, "operator: should hold finite numbers"),
        ("1,2,1,1,1", {"standard_deviation": ["sigma", 1]}, "describes 2 channel(s), but"),
        ("1,2,1,1,1", {"standard_deviation": -1, "columns": "y"}, "cannot be negative"),
        ("1,2,1,1,1", {"variance": 1}, "standard_deviation: cannot be given together with"),
        ("1,2,1,1,1", {"variance": "x"}, "standard_deviation: cannot be given together with"),
        ("1,2,1,1,1", {"angles": [1]}, "angles: there is no channel 1"),
        ("1,2,1,1,1", {"angles": ["x"]}, "angles: there is no channel 'x'"),
    ],
)
def test_a_fault_names_its_place(row, keys, message, tmp_path):
    with refused(message):
        read(tmp_path, f"time,y,sigma,x,u\n2,1,1,1,1\n{row}\n", **NAMED | keys)


def test_a_long_table_has_one_input_for_each_time(tmp_path):
    with refused("line 4, column 'u': the input is 9, but 5 on line 3"):
        read(tmp_path, LONG.replace("20,5", "20,9"), channel_column="sensor", **NAMED)


def test_a_series_in_another_order_is_refused():
    with refused("inputs: has the rows of the data in another order"):
        ka.read_observations(BACKWARDS, columns="y", variance=1, inputs=FRAME.u)


def test_a_position_is_never_that_of_the_index():
    with refused("has no column 1, only positions from 0 to 0; to give the inputs themselves"):
        ka.read_observations(np.ones(1), variance=1, inputs=[1])


def test_an_error_bar_beside_a_gap_may_be_anything(tmp_path):
    seen = read(tmp_path, "time,y,s\n0,,-1\n1,,\n2,,2\n3,1,3\n", standard_deviation="s")
    assert_equal(seen, noise_variance=[[np.nan], [np.nan], [4], [9]])


def test_forecast_rows_have_no_error_bar_and_no_operator():
    seen = ka.read_observations(FRAME, columns="y", **NAMED | {"inputs": None})
    record = {name: Variable(x.dims, x.to_numpy()) for name, x in seen.variables.items()}
    longer = xr.Dataset(with_forecast_cycles(record, 2, 1.0))
    xr.testing.assert_equal(longer["operator"][:4], seen["operator"].reset_coords(drop=True))
    assert longer["operator"][4:].isnull().all() and longer["noise_variance"][4:].isnull().all()


def test_synthetic_observations_take_error_bars_angles_and_no_noise():
    states = np.column_stack([np.linspace(-20, 20, 4001)] * 3)
    truth = xr.Dataset({"state": (("time", "component"), states)}, {"time": np.arange(4001.0)})
    seen = ka.observe(truth, standard_deviation=[0, 0, 3], angles=["b"], names=["a", "b", "c"])
    assert_equal(seen, noise_variance=[0, 0, 9], angle=[False, True, False])
    exact, wrapped, noisy = seen["value"].to_numpy().T
    np.testing.assert_array_equal(exact, states[1:, 0])
    np.testing.assert_allclose(wrapped, np.angle(np.exp(1j * exact)), atol=1e-13)
    assert np.std(noisy - exact) == pytest.approx(3, rel=0.05)
    with refused("angles: there is no channel 3"):
        ka.observe(truth, variance=0, angles=[3])
