"""Synthetic observations of a truth."""

from collections.abc import Sized
from numbers import Integral
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from kalmanac.core.errors import InputError, under
from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.core.settings import (
    Count,
    Covariance,
    Index,
    Matrix,
    NumberOrVector,
    Settings,
    Variances,
    as_numbers,
    check_length,
)
from kalmanac.core.streams import Streams
from kalmanac.models.base import Model, ObservationType
from kalmanac.models.capabilities.sited import Sited
from kalmanac.models.inputs import InputTable
from kalmanac.numerics.angles import nearest_branch
from kalmanac.numerics.linear_algebra import covariance_root
from kalmanac.observations.functions import count_channels, remember_function
from kalmanac.observations.network import Network, check_components, rows_in


def _count_or_places(given: Any) -> Any:
    if given is None:
        return None
    if isinstance(given, Integral) and given is not True and int(given) > 0:
        return int(given)
    if isinstance(given, Integral) or (isinstance(given, Sized) and len(given) == 0):
        raise InputError("the network is empty; give a number of random sites, or list them")
    return as_numbers(given, ranks=(1,))


def _checked_spread(given: Any) -> Any:
    if np.min(given) < 0:
        raise InputError(f"cannot be negative, but this is {np.min(given):g}")
    return given


def _checked_position(given: Any) -> Any:
    if isinstance(given, str):
        raise InputError(f"no channel is named '{given}'; give its position from 0, or 'names'")
    return given


def _shift(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given == "anywhere"):
        return given
    if isinstance(given, Integral) and given is not True and 0 < int(given) < 2**62:
        return int(given)
    raise InputError(f"should be a number of offsets, from 1 up, or 'anywhere', not {given!r}")


_Components = Annotated[tuple[Index, ...], Field(min_length=1)]
_COMPONENTS = TypeAdapter(_Components)


def _list_or_rows(given: Any) -> Any:
    is_list = isinstance(given, list | tuple) and len(given) > 0
    if getattr(given, "ndim", 0) < 2 and not (is_list and np.iterable(given[0])):
        return None if given is None else _COMPONENTS.validate_python(given)
    table = np.array(as_numbers(given, ranks=(2,)))
    if (unfit := table[(table < 0) | (table % 1 != 0) | (table > 2**53)]).size:
        raise InputError(f"should hold whole numbers from 0 up, not {unfit[0]:g}")
    return tuple(map(tuple, table.astype(int).tolist()))


class Observing(Settings):
    """What is observed, and with what noise. By default it is every component.

    Parameters
    ----------
    stride : int
        Observe every so many components, starting with the first.
    count : int
        Observe this many components, spread evenly over the state and starting with the first.
    components : list of int or str, or table (time, channel)
        Observe these components, by their positions from 0 or by their names. Sites that move have
        a row of positions for each time, and a twin experiment repeats a short table. With
        measurements, an entry ``{"column": name}`` takes the positions from that column.
    shift : int or "anywhere"
        In a twin experiment, move the observed components at random in each cycle: all by one
        offset from 0 to `shift` - 1, wrapping round the state's end, or each to anywhere.
    operator : matrix (channel, component)
        Each row is the combination of components that one channel measures. With measurements,
        an entry may name a column.
    type : int
        One of the model's own networks, such as types 1 to 3 of `SlowFastTriad`.
    sites : list of float or int
        The places at which a field is observed, or how many to draw at random.
    function : callable or str
        A nonlinear observation ``function(state, time, inputs)``, which may leave out the later
        arguments. As text, it is ``file.py:name``.
    variance : float or list of float
        Of the noise: one for all channels, or one for each. With measurements, an entry may name
        a column.
    standard_deviation : float or list of float
        In place of `variance`, and in the same forms.
    covariance : matrix (channel, channel)
        In place of `variance`, for noise that is correlated between channels.
    angles : list of int or str
        The channels that are angles in radians, by position or by name. They wrap at 2π, and
        synthetic ones lie in [-π, π).
    noise_free : bool
        Add no noise to synthetic observations, although the filters still assume it.
    """

    stride: Count | None = None
    count: Count | None = None
    components: Annotated[Any, PlainValidator(_list_or_rows)] = None
    shift: Annotated[Any, PlainValidator(_shift)] = None
    operator: Matrix | None = None
    type: Count | None = None
    sites: Annotated[Any, PlainValidator(_count_or_places)] = None
    function: Any = None  # a callable, or 'file.py:name'
    variance: Variances | None = None
    standard_deviation: Annotated[NumberOrVector, AfterValidator(_checked_spread)] | None = None
    covariance: Covariance | None = None
    angles: tuple[Annotated[Index, BeforeValidator(_checked_position)], ...] | None = None
    # The values get no noise, yet filters assume the stated variance, as in some papers.
    noise_free: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        others = "operator", "type", "sites", "function"
        self.refuse_together("stride", "count", "components", *others)
        self.refuse_together(*others, "shift")
        self.refuse_together("variance", "standard_deviation", "covariance")
        if self.variance is None and self.standard_deviation is None and self.covariance is None:
            cause = "is required, unless 'covariance' or 'standard_deviation' is given"
            raise InputError(cause, "variance")
        return self

    def network(
        self, model: Model | None, dimension: int, streams: Streams, rows: InputTable | None = None
    ) -> Network:
        """The checked network of one replicate. Only `type` and `sites` need the model itself.

        `rows` are the observations' times and inputs, for a function and for sites that move.
        """
        factors, function, moving = np.ones(1), None, None
        if self.function is not None:
            with under("function"):
                function = remember_function(self.function)
                operator = np.empty((count_channels(function, dimension, rows), 0))
        elif self.type is not None:
            operator, factors = self._observation_type(model)
        elif self.sites is not None:
            operator = _sited(model).site_operator(self.site_places(model, streams))
        elif self.operator is not None:
            operator = np.array(self.operator)
        else:
            operator = self._listed_components(dimension)
            if self.shift or operator.ndim == 2:
                cycles = len(rows.times) if rows else 1
                moving = _moved(np.atleast_2d(operator), self.shift, cycles, dimension, streams)
                operator = np.empty((moving.shape[1], 0))
        channels = len(operator)
        for key in ("variance", "standard_deviation", "covariance"):
            check_length(getattr(self, key), channels, "channels", key)
        if self.standard_deviation is not None:
            noise = factors * np.full(channels, self.standard_deviation, dtype=float) ** 2
        elif self.covariance is None:
            noise = factors * np.full(channels, self.variance, dtype=float)
        else:
            noise = np.array(self.covariance)
        angles = tuple(sorted(set(self.angles or ())))
        rows = rows if function else None
        network = Network(
            operator, noise, function, angles=angles, rows=rows, row_components=moving
        )
        network.check(dimension)
        return network

    def _listed_components(self, dimension: int) -> Any:
        if self.count is None:
            return np.array(self.components or range(0, dimension, self.stride or 1))
        if self.count > dimension:
            raise InputError(f"is more than the number of components, {dimension}", "count")
        return np.arange(self.count) * dimension // self.count

    def check_cycles(self, cycles: int) -> None:
        """Rows to spare are a sign that the first was meant for the truth's start."""
        if np.ndim(self.components) == 2 and len(self.components) > cycles:
            cause = f"has {len(self.components)} rows, but there are {cycles} cycles after time 0"
            raise InputError(cause, "components")

    def site_places(self, model: Model | None, streams: Streams) -> Array:
        """The listed sites, or that many drawn afresh for each replicate."""
        if isinstance(self.sites, int):
            return _sited(model).random_sites(self.sites, streams.named("sites"))
        return np.array(self.sites)

    def _observation_type(self, model: Model | None) -> ObservationType:
        known = model.observation_types if model else {}
        if self.type not in known:
            listed = ", ".join(map(str, known)) or "none; give 'components' or 'operator'"
            raise InputError(f"the model's observation types are {listed}", "type")
        return known[self.type]


def _moved(table: Any, shift: Any, cycles: int, dimension: int, streams: Streams) -> Any:
    """Each cycle's components: the table's rows in turn, shifted at random."""
    check_components(table, dimension)
    random, places = streams.named("shift"), table[np.arange(cycles) % len(table)]
    if shift != "anywhere":
        return (places + random.integers(shift or 1, size=(cycles, 1))) % dimension
    if table.shape[1] > dimension:
        raise InputError(f"cannot find {table.shape[1]} different components", "shift")
    for row in places:
        row[:] = np.sort(random.choice(dimension, row.size, replace=False))
    return places


def _sited(model: Model | None) -> Sited:
    if not isinstance(model, Sited):
        raise InputError(
            f"need a model that {Sited.ability}; give 'count', 'components' or 'operator'", "sites"
        )
    return model


def observe_truth(
    truth: Record, observing: Observing, model: Model | None, streams: Streams
) -> Record:
    """Observe every state of the truth after its start, and pass on the truth's inputs."""
    after_start = truth["time"].data > 0
    states, (times, inputs) = truth["state"].data[after_start], rows_in(truth)
    rows = InputTable(times[after_start], inputs[after_start])
    network = observing.network(model, states.shape[1], streams, rows)
    observing.check_cycles(len(states))
    if network.row_components is None:
        values = network.measure(states, rows.times)
    else:
        values = np.take_along_axis(states, network.row_components, axis=1)
    if not np.isfinite(values).all():
        first = truth["time"].data[after_start][~np.isfinite(values).all(axis=1)][0]
        raise InputError(f"what is observed of the truth is not finite at time {first:g}")
    if not observing.noise_free:
        draws = streams.named("observations").standard_normal(values.shape)
        if network.correlated:
            values = values + draws @ covariance_root(network.noise).T
        else:
            values = values + draws * np.sqrt(network.noise)
    if angles := list(network.angles):
        values[:, angles] = nearest_branch(values[:, angles], 0.0)
    record = {
        **coordinate("time", truth["time"].data[after_start]),
        **coordinate("channel", network.channels),
        "value": Variable(("time", "channel"), values),
        **network.to_record(),
    }
    if rows.width:
        record["inputs"] = Variable(("time", "input"), rows.values)
    if rows.width and after_start.any() and not after_start.all():
        last = np.flatnonzero(~after_start)[-1]
        record["earlier_inputs"] = Variable(("input",), inputs[last])
        record["earlier_inputs_span"] = Variable(("span_end",), times[last : last + 2])
    if observing.sites is not None:
        record["site"] = Variable(("channel",), observing.site_places(model, streams))
    if "model_seed" in truth:
        record["model_seed"] = truth["model_seed"]
    return record
