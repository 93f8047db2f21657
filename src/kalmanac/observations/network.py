"""Observations as filters receive them: values, and the network that made them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kalmanac.compiler.routines import Routine
from kalmanac.core.clock import has_stamps, model_times, row_name
from kalmanac.core.errors import InputError, Message, under
from kalmanac.core.records import Array, Record, Variable, contiguous
from kalmanac.core.settings import check_covariance
from kalmanac.models.inputs import InputTable
from kalmanac.observations.functions import (
    arguments_of,
    count_channels,
    function_on_states,
    function_routine,
)


@dataclass(frozen=True)
class Network:
    """What each channel measures, and with what noise. Nothing is made dense unless asked.

    The noise and the operator may differ from row to row of the observations. `noise` or
    `operator` is then NaN, so that code which overlooks the rows cannot give a plausible number.
    A row's own variance or operator may be NaN too, but only where its value is a gap. Where the
    observed components move, `operator` has no columns, and a gap's component may be -1.
    """

    operator: NDArray[np.int64] | Array  # the observed components, or (channel, component)
    noise: Array  # a variance for each channel, or their covariance
    function: str | None = None  # the name of a nonlinear one; `operator` then has no columns
    row_variances: Array | None = None  # (time, channel)
    row_operators: Array | None = None  # (time, channel, component)
    angles: tuple[int, ...] = ()  # the channels that wrap at 2π
    rows: InputTable | None = None  # the times and inputs, for a function that takes them
    row_components: NDArray[np.int64] | None = None  # (time, channel)

    @property
    def takes_time(self) -> bool:
        """Whether a function reads the time, and perhaps the inputs."""
        return bool(self.function and arguments_of(self.function, self.rows) > 1)

    @property
    def varies(self) -> bool:
        """Whether the noise or the operator differs from row to row; see `at`."""
        return self.row_variances is not None or self.operator_varies

    @property
    def operator_varies(self) -> bool:
        """Whether each row has its own operator, or its own observed components."""
        return self.row_operators is not None or self.row_components is not None

    @property
    def has_exact_channels(self) -> bool:
        """Whether some channel, or some combination of channels, is observed without noise."""
        variances = self.variances() if self.row_variances is None else self.row_variances
        if (variances == 0).any():
            return True
        if not self.correlated:
            return False
        correlation = self.noise / np.sqrt(np.outer(variances, variances))
        return bool(np.linalg.eigvalsh(correlation)[0] < 1e-13 * self.channels)

    def at(self, cycle: int) -> Self:
        """The network of one row."""
        if not self.varies:
            return self
        operators = self.row_operators if self.row_components is None else self.row_components
        return replace(
            self,
            operator=self.operator if operators is None else operators[cycle],
            noise=self.noise if self.row_variances is None else self.row_variances[cycle],
            row_variances=None,
            row_operators=None,
            row_components=None,
        )

    @property
    def channels(self) -> int:
        """How many values are observed at each time."""
        return len(self.operator)

    @property
    def selects_components(self) -> bool:
        """Whether `operator` lists the observed components, rather than being a matrix."""
        return self.operator.ndim == 1

    @property
    def correlated(self) -> bool:
        """Whether `noise` is a whole covariance, rather than a variance for each channel."""
        return self.noise.ndim == 2

    def variances(self) -> Array:
        """The variance of each channel's noise."""
        return np.diag(self.noise).copy() if self.correlated else self.noise

    def least_variances(self) -> Array:
        """Each channel's noise variance once all the others' noise is known."""
        if not self.correlated:
            return self.noise
        spreads = np.sqrt(self.variances())
        inverse = np.linalg.inv(self.noise / np.outer(spreads, spreads))
        return np.asarray(spreads**2 / np.diag(inverse), dtype=float)

    def covariance(self) -> Array:
        """The covariance of the noise (channel, channel), as a dense matrix."""
        return self.noise if self.correlated else np.diag(self.noise)

    def matrix(self, dimension: int) -> Array:
        """The operator (channel, component), as a dense matrix. For a function it is zero."""
        if self.function:
            return np.zeros((self.channels, dimension))  # room for a filter's linearisation
        if self.row_components is not None:
            return np.full((self.channels, dimension), np.nan)
        if not self.selects_components:
            return np.array(self.operator, dtype=float, order="C")
        matrix = np.zeros((self.channels, dimension))
        matrix[np.arange(self.channels), self.operator.astype(int)] = 1
        matrix[self.operator < 0] = np.nan
        return matrix

    def measure(self, states: Array, time: Any = None) -> Array:
        """The values (time, channel) that states (time, component) would give without noise.

        A function may need the `time`, which is one for all states or one for each.
        """
        return self.measuring()(states, time)

    def measuring(self) -> Callable[..., Array]:
        """`measure` for a loop: a user's function is examined only once."""
        if self.function:
            return function_on_states(self.function, self.channels, self.rows)
        if self.selects_components:
            return lambda states, time=None: picked(states, self.operator.astype(int))
        return lambda states, time=None: np.asarray(states @ self.operator.T, dtype=float)

    def function_routine(self) -> Routine:
        """The function, compiled: (parameters, states, time, results), with states by column."""
        assert self.function
        return function_routine(self.function, self.rows)

    def check(self, dimension: int) -> None:
        """Raise an InputError unless the network fits a state with this many components."""
        if self.row_components is not None:
            check_components(self.row_components[self.row_components != -1], dimension)
        elif self.selects_components:
            check_components(self.operator, dimension)
        elif self.function:
            if (count := count_channels(self.function, dimension, self.rows)) != self.channels:
                raise InputError(
                    f"returns {count} value(s), for {self.channels} channel(s)", "function"
                )
        elif self.operator.shape[1] != dimension:
            columns = self.operator.shape[1]
            cause = f"has {columns} columns, but the number of components is {dimension}"
            raise InputError(cause, "operator")
        if outside_channels := [angle for angle in self.angles if angle >= self.channels]:
            raise InputError(
                f"there is no channel {outside_channels[0]}: "
                f"they count from 0 to {self.channels - 1}",
                "angles",
            )
        with under("covariance" if self.correlated else "variance"):
            variances = self.variances()
            if self.row_variances is not None:
                variances = self.row_variances[~np.isnan(self.row_variances)]
            if (unfit := variances[~np.isfinite(variances) | (variances < 0)]).size:
                raise InputError(f"a variance must be a number from 0 up, not {unfit[0]:g}")
            if self.correlated:
                check_covariance(self.noise)

    def to_record(self) -> Record:
        """The network as variables of a dataset of observations."""
        record = {}
        if self.function:
            record["observation_function"] = Variable((), np.array(self.function))
        elif self.row_components is not None:
            record["observed_component"] = Variable(("time", "channel"), self.row_components)
        elif self.selects_components:
            record["observed_component"] = Variable(("channel",), self.operator)
        elif self.row_operators is not None:
            record["operator"] = Variable(("time", "channel", "component"), self.row_operators)
        else:
            record["operator"] = Variable(("channel", "component"), self.operator)
        if self.angles:
            record["angle"] = Variable(("channel",), np.isin(range(self.channels), self.angles))
        if self.row_variances is not None:
            record["noise_variance"] = Variable(("time", "channel"), self.row_variances)
        elif self.correlated:
            record["noise_covariance"] = Variable(("channel", "other_channel"), self.noise)
        else:
            record["noise_variance"] = Variable(("channel",), self.noise)
        return record

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """The network that a dataset of observations describes."""
        noise = _floats(record, "noise_covariance", "noise_variance")
        function = row_variances = row_operators = row_components = None
        if "noise_covariance" not in record and noise.ndim == 2:
            row_variances, noise = noise, np.full(noise.shape[1], np.nan)
        if "observation_function" in record:
            function, operator = str(record["observation_function"].data), np.empty((len(noise), 0))
        elif "observed_component" in record and "time" in record["observed_component"].dims:
            row_components, operator = _components_by_row(record), np.empty((len(noise), 0))
        elif "observed_component" in record:
            operator = record["observed_component"].data.astype(np.int64)
        elif (operator := _floats(record, "operator")).ndim == 3:
            row_operators, operator = operator, np.full(operator.shape[1:], np.nan)
        angles = np.flatnonzero(record["angle"].data).tolist() if "angle" in record else ()
        by_row = row_variances, row_operators
        return cls(operator, noise, function, *by_row, tuple(angles), row_components=row_components)


def picked(values: Array, components: Any) -> Array:
    """The entries of the last axis, and NaN where the component is not known."""
    chosen = values[..., components]
    return np.where(components < 0, np.nan, chosen) if (components < 0).any() else chosen


def check_components(components: Any, dimension: int) -> None:
    if (outside := components[(components < 0) | (components >= dimension)]).size:
        cause = f"there is no component {outside[0]}: they count from 0 to {dimension - 1}"
        raise InputError(cause, "components")


def _components_by_row(record: Record) -> NDArray[np.int64]:
    if record["observed_component"].dims != ("time", "channel"):
        raise InputError("should have the dimensions (time, channel)", "observed_component")
    places = np.nan_to_num(_floats(record, "observed_component"), nan=-1)
    unfit = (places % 1 != 0) | (np.abs(places) > 2**53)
    _check_rows(record, unfit, "should hold whole numbers", "observed_component")
    return places.astype(np.int64)


@dataclass(frozen=True)
class Observations:
    """The observations as a filter is given them: times, values, their network and any inputs."""

    time: Array  # increasing, not necessarily evenly
    value: Array  # (time, channel); NaN is a gap
    network: Network
    inputs: Array | None = None  # (time, input); a row's input holds until the next row

    @classmethod
    def from_record(cls, record: Record, dimension: int) -> Self:
        """Read and check observations of a state with this many components."""
        rows, value, network = (
            rows_in(record),
            _floats(record, "value"),
            Network.from_record(record),
        )
        time, network = rows.times, replace(network, rows=rows) if network.function else network
        if (
            value.shape != (time.size, network.channels)
            or network.noise.shape[-1:] != value.shape[1:]
        ):
            raise InputError("should have the dimensions (time, channel) of the network", "value")
        if np.isinf(value).any():
            first = time[np.isinf(value).any(axis=1)][0]
            raise InputError(f"is infinite at time {first:g}; mark a gap with NaN", "value")
        with under("time"):
            check_increasing(time)
        if network.row_variances is not None:
            unfit = ~np.isnan(value) & ~(network.row_variances >= 0)
            _check_rows(record, unfit, "is missing or negative beside a value", "noise_variance")
        if network.row_operators is not None:
            unfit = ~np.isnan(value) & ~np.isfinite(network.row_operators).all(axis=2)
            _check_rows(record, unfit, "has a missing entry beside a value", "operator")
        if network.row_components is not None:
            unfit = ~np.isnan(value) & (network.row_components < 0)
            _check_rows(record, unfit, "is missing beside a value", "observed_component")
        network.check(dimension)
        return cls(time, value, network, rows.values if rows.width else None)


def rows_in(record: Record) -> InputTable:
    """The model time of each row, and its inputs, of which there may be none."""
    time = contiguous(model_times(record)) if has_stamps(record) else _floats(record, "time")
    if "inputs" not in record:
        return InputTable(time, np.empty((time.size, 0)))
    dims, inputs = record["inputs"].dims, _floats(record, "inputs")
    if dims[:1] != ("time",) or len(dims) > 2 or not inputs.size:
        raise InputError("should have the dimensions (time, input)", "inputs")
    inputs = inputs.reshape(time.size, -1)
    _check_rows(record, ~np.isfinite(inputs), "one is missing or infinite", "inputs")
    return InputTable(time, inputs)


def _check_rows(record: Record, unfit: Any, cause: Message, name: str) -> None:
    if unfit.any():
        raise InputError(f"{cause}, in {row_name(record, unfit.any(axis=1).argmax())}", name)


def check_increasing(times: Array) -> None:
    if times.size == 0 or not np.isfinite(times).all():
        raise InputError("should hold at least one time, and finite numbers only")
    backwards = np.flatnonzero(times[1:] <= times[:-1])
    if backwards.size:
        earlier, later = times[backwards[0] : backwards[0] + 2]
        raise InputError(f"times must increase, but {later:g} follows {earlier:g}")


def _floats(record: Record, *names: str) -> Array:
    """The first of these variables that is there, in the form that compiled code takes."""
    for name in names:
        if name in record:
            if record[name].data.dtype.kind not in "fiu":
                raise InputError("should hold real numbers", name)
            return contiguous(record[name].data)
    raise InputError("is missing", names[-1])
