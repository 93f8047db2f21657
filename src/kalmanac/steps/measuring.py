"""Measurements that have been read, joined to the description of what they measure."""

from kalmanac.core.errors import InputError
from kalmanac.core.records import Record
from kalmanac.core.streams import Streams
from kalmanac.data.measurements import Measurements, with_network
from kalmanac.models.base import Model
from kalmanac.observations.network import check_components, rows_in
from kalmanac.steps.observing import Observing


def as_observations(
    measured: Measurements,
    observing: Observing,
    model: Model | None,
    dimension: int,
    streams: Streams,
) -> Record:
    """`observing` has the measurements' stand-ins for whatever differs from row to row."""
    if observing.shift:
        raise InputError(
            "applies only to twin experiments; say where each row was measured, "
            "as in components: {column: cell}",
            "shift",
        )
    rows = rows_in(measured.record) if observing.function else None
    if (places := measured.by_row.components) is not None:
        check_components(places[places >= 0], dimension)
    return with_network(measured, observing.network(model, dimension, streams, rows))
