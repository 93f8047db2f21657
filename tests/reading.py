"""What the tests of the readers share."""

import re

import numpy as np
import pytest

import kalmanac as ka
from kalmanac.core.clock import model_times
from kalmanac.core.records import Variable


def read(folder, content, **keys):
    (folder / "data.txt").write_text(content)
    return ka.read_observations(folder / "data.txt", **{"variance": 1} | keys)


def read_times(folder, cells, name="time", **keys):
    """A file with these times, which are separated by '|'."""
    rows = (f'"{cell}",{row}.5\n' for row, cell in enumerate(cells.split("|")))
    return read(folder, f"{name},y\n" + "".join(rows), **keys)


def model_time(observed):
    variables = observed.variables.items()
    return model_times({name: Variable(x.dims, x.to_numpy()) for name, x in variables})


def assert_dates(observed, expected):
    np.testing.assert_array_equal(observed["time"], np.array(expected.split(), "M8[us]"))


def refused(message):
    return pytest.raises(ka.InputError, match=re.escape(message))
