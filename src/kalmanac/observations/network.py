"""Observations as filters receive them: values, and the network that made them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.clock import has_stamps, model_times
from kalmanac.core.errors import InputError, under
from kalmanac.core.records import Array, Record, Variable, contiguous
from kalmanac.core.settings import check_covariance
from kalmanac.observations.functions import count_channels, function_on_states


@dataclass(frozen=True)
class Network:
    """What each channel measures, and with what noise. Nothing is made dense unless asked."""

    operator: NDArray[np.int64] | Array  # the observed components, or (channel, component)
    noise: Array  # a variance for each channel, or their covariance
    function: str | None = None  # the name of a nonlinear one; `operator` then has no columns

    @property
    def channels(self) -> int:
        return len(self.operator)

    @property
    def selects_components(self) -> bool:
        return self.operator.ndim == 1

    @property
    def correlated(self) -> bool:
        return self.noise.ndim == 2

    def variances(self) -> Array:
        return np.diag(self.noise).copy() if self.correlated else self.noise

    def least_variances(self) -> Array:
        """Each channel's noise variance once all the others' noise is known."""
        if not self.correlated:
            return self.noise
        spreads = np.sqrt(self.variances())
        inverse = np.linalg.inv(self.noise / np.outer(spreads, spreads))
        return np.asarray(spreads**2 / np.diag(inverse), dtype=float)

    def covariance(self) -> Array:
        return self.noise if self.correlated else np.diag(self.noise)

    def matrix(self, dimension: int) -> Array:
        if self.function:
            return np.zeros((self.channels, dimension))  # room for a filter's linearisation
        if not self.selects_components:
            return np.array(self.operator, dtype=float, order="C")
        matrix = np.zeros((self.channels, dimension))
        matrix[np.arange(self.channels), self.operator.astype(int)] = 1
        return matrix

    def measure(self, states: Array) -> Array:
        """The values (time, channel) that states (time, component) would give without noise."""
        return self.measuring()(states)

    def measuring(self) -> Callable[[Array], Array]:
        """`measure` for a loop: a user's function is examined only once."""
        if self.function:
            return function_on_states(self.function, self.channels)
        if self.selects_components:
            return lambda states: states[:, self.operator.astype(int)]
        return lambda states: np.asarray(states @ self.operator.T, dtype=float)

    def check(self, dimension: int) -> None:
        if self.selects_components:
            outside = self.operator[(self.operator < 0) | (self.operator >= dimension)]
            if outside.size:
                cause = f"there is no component {outside[0]}: they count from 0 to {dimension - 1}"
                raise InputError(cause, "components")
        elif self.function:
            if (count := count_channels(self.function, dimension)) != self.channels:
                raise InputError(
                    f"returns {count} value(s), for {self.channels} channel(s)", "function"
                )
        elif self.operator.shape[1] != dimension:
            columns = self.operator.shape[1]
            cause = f"has {columns} columns, but the number of components is {dimension}"
            raise InputError(cause, "operator")
        with under("covariance" if self.correlated else "variance"):
            variances = self.variances()
            if not (np.isfinite(variances) & (variances > 0)).all():
                raise InputError(
                    f"an observation's variance must be above 0, not {min(variances):g}"
                )
            if self.correlated:
                check_covariance(self.noise)
                if np.linalg.matrix_rank(
                    self.noise / np.sqrt(np.outer(variances, variances))
                ) < len(variances):
                    raise InputError("is singular: some combination of channels has no noise")

    def to_record(self) -> Record:
        record = {}
        if self.function:
            record["observation_function"] = Variable((), np.array(self.function))
        elif self.selects_components:
            record["observed_component"] = Variable(("channel",), self.operator)
        else:
            record["operator"] = Variable(("channel", "component"), self.operator)
        if self.correlated:
            record["noise_covariance"] = Variable(("channel", "other_channel"), self.noise)
        else:
            record["noise_variance"] = Variable(("channel",), self.noise)
        return record


@dataclass(frozen=True)
class Observations:
    time: Array  # increasing, not necessarily evenly
    value: Array  # (time, channel); NaN is a gap
    network: Network

    @classmethod
    def from_record(cls, record: Record, dimension: int) -> Self:
        """Read and check observations of a state with this many components."""
        time = contiguous(model_times(record)) if has_stamps(record) else _floats(record, "time")
        value = _floats(record, "value")
        noise = _floats(record, "noise_covariance", "noise_variance")
        if "observation_function" in record:
            name = str(record["observation_function"].data)
            network = Network(np.empty((len(noise), 0)), noise, name)
        elif "observed_component" in record:
            network = Network(record["observed_component"].data.astype(np.int64), noise)
        else:
            network = Network(_floats(record, "operator"), noise)
        if value.shape != (time.size, network.channels) or noise.shape[-1:] != value.shape[1:]:
            raise InputError("should have the dimensions (time, channel) of the network", "value")
        if np.isinf(value).any():
            first = time[np.isinf(value).any(axis=1)][0]
            raise InputError(f"is infinite at time {first:g}; mark a gap with NaN", "value")
        with under("time"):
            check_increasing(time)
        network.check(dimension)
        return cls(time, value, network)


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
