"""One set of measurements. Apart from synthetic observations, whose keys cover no file reader."""

from typing import Any

from kalmanac.core.clock import with_forecast_cycles
from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record
from kalmanac.core.streams import Streams
from kalmanac.data.measurements import with_network
from kalmanac.pipeline.data_file import read_data, with_earlier_state
from kalmanac.steps.observing import Observing
from kalmanac.steps.resuming import forecast_step


def compute(parameters: dict[str, Any]) -> Record:
    model, observing = rebuild(parameters["model"]), Observing(**parameters["observations"])
    network = observing.network(model, model.dimension, Streams(parameters["seed"]))
    measured = with_network(read_data(parameters["data"]), network)
    measured = with_earlier_state(measured, parameters["data"])
    return with_forecast_cycles(measured, parameters["forecast"], forecast_step(measured, model))
