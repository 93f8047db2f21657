"""Measurements that have been read, joined to the description of what they measure."""

from kalmanac.core.records import Record
from kalmanac.core.streams import Streams
from kalmanac.data.measurements import Measurements, with_network
from kalmanac.models.base import Model
from kalmanac.observations.network import rows_in
from kalmanac.steps.observing import Observing


def as_observations(
    measured: Measurements,
    observing: Observing,
    model: Model | None,
    dimension: int,
    streams: Streams,
) -> Record:
    """`observing` has the measurements' stand-ins for whatever differs from row to row."""
    rows = rows_in(measured.record) if observing.function else None
    return with_network(measured, observing.network(model, dimension, streams, rows))
