import netCDF4
import numpy as np
import pytest
import xarray as xr

from kalmanac import InputError
from kalmanac.core.records import Variable
from kalmanac.pipeline import store

RECORD = {
    "value": Variable(("run", "time"), np.arange(600.0).reshape(2, 300)),
    "flag": Variable(("run",), np.array([True, False])),
    "label": Variable(("run",), np.array(["Bürger", "=1+1"])),
    "count": Variable((), np.array(2**40)),
}


@pytest.fixture
def file(tmp_path):
    store.write(tmp_path / "point.nc", RECORD, seed=3)
    return tmp_path / "point.nc"


def test_we_and_xarray_read_what_was_written(file):
    xr.testing.assert_equal(xr.Dataset(store.read(file)), xr.Dataset(RECORD))
    opened = xr.load_dataset(file)
    xr.testing.assert_equal(opened, xr.Dataset(RECORD))
    assert (opened.attrs["format_version"], opened.attrs["seed"]) == (1, 3)
    assert "numba" in opened.attrs["library_versions"]


def test_padding_holds_the_fill_value_so_that_equal_records_give_equal_bytes(tmp_path):
    store.write(file := tmp_path / "point.nc", {"flag": RECORD["flag"]})
    assert file.read_bytes().endswith(bytes([1, 0, 0x81, 0x81]))


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:2000], lambda b: b[:40], lambda b: b"", lambda b: b[:2000] + b"!" + b[2001:]],
)
def test_a_damaged_file_is_named_and_set_aside(file, damage):
    file.write_bytes(damaged := damage(file.read_bytes()))
    with pytest.raises(InputError, match=r"point\.nc: is corrupt"):
        store.read(file)
    assert not file.exists()
    assert file.with_suffix(".nc.damaged").read_bytes() == damaged


def test_a_newer_format_is_refused_and_kept(file):
    with netCDF4.Dataset(file, "a") as dataset:
        dataset.format_version = 99
    with pytest.raises(InputError, match="format version 99"):
        store.is_sound(file)
    assert file.exists()
