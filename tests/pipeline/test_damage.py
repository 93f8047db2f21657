"""A stored file is set aside when it is proved damaged, and only then."""

import errno
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from kalmanac import InputError
from kalmanac.core.records import Variable
from kalmanac.pipeline import store

RECORD = {
    "time": Variable(("time",), np.array(["2020-01-01", "2020-01-02"], "M8[us]")),
    "value": Variable(("time",), np.array([1.5, 2.5])),
    "flag": Variable(("time",), np.array([True, False])),
    "label": Variable((), np.array("Bürger")),
}


@pytest.fixture
def file(tmp_path):
    store.write(tmp_path / "point.nc", RECORD)
    return tmp_path / "point.nc"


def outcome(file, content):
    file.write_bytes(content)
    try:
        record = store.read(file)
    except store.CorruptFileError:
        file.with_suffix(".nc.damaged").unlink()
        return "set aside"
    except InputError as error:
        return "newer" if "upgrade Kalmanac" in str(error) else str(error)
    for name, (dims, data) in RECORD.items():
        assert record[name].dims == dims
        np.testing.assert_array_equal(record[name].data, data, strict=True)
    return "whole"


@pytest.mark.parametrize("mask", [0x01, 0x10, 0xFF])
def test_with_any_byte_changed_a_file_is_set_aside_or_read_whole(file, mask):
    sound = file.read_bytes()[:1200]
    outcomes = [
        outcome(file, sound[:place] + bytes([byte ^ mask]) + sound[place + 1 :])
        for place, byte in enumerate(sound)
    ]
    assert set(outcomes) == {"set aside", "whole", "newer"}
    assert outcomes.count("newer") <= 9  # the version's own bytes, and its type


def test_a_file_cut_anywhere_is_set_aside(file):
    sound = file.read_bytes()
    lengths = range(0, sound.index(b"rger") + 4, 7)
    assert {outcome(file, sound[:length]) for length in lengths} == {"set aside"}


def test_an_earlier_damaged_file_is_kept_too(file):
    for content in (b"first", b"second"):
        file.write_bytes(content)
        assert not store.is_sound(file)
    assert {each.read_bytes() for each in file.parent.iterdir()} == {b"first", b"second"}


@pytest.mark.parametrize("reader", [(netCDF4, "Dataset"), (Path, "open")])
@pytest.mark.parametrize(
    "fault",
    [
        MemoryError(),
        RuntimeError("NetCDF: Memory allocation (malloc) failure"),
        OSError(-101, "NetCDF: HDF error"),
        *(OSError(code, "a passing fault") for code in (errno.EIO, errno.EMFILE, errno.EACCES)),
        OSError(errno.EINVAL, "Invalid argument"),
    ],
    ids=repr,
)
def test_a_passing_fault_is_one_message_and_leaves_the_file(file, monkeypatch, reader, fault):
    def fail(*arguments, **named):
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(*reader, fail)
        with pytest.raises(InputError, match=r"point\.nc: cannot be read now, and is left as it"):
            store.is_sound(file)
    assert store.is_sound(file)


def test_a_newer_format_in_another_container_is_kept(file):
    with netCDF4.Dataset(file, "w", format="NETCDF4") as dataset:
        dataset.format_version = 2
    with pytest.raises(InputError, match="format version 2"):
        store.is_sound(file)
    assert file.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_process_that_is_short_of_memory_leaves_the_file(file):
    store.write(file, {"x": Variable(("time",), np.ones(5_000_000))})
    program = f"""
import resource, psutil, pathlib
from kalmanac.pipeline import store
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 20_000_000, -1))
store.read(pathlib.Path({str(file)!r}))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "is left as it is: there is not enough memory" in done.stderr
    assert store.is_sound(file)
