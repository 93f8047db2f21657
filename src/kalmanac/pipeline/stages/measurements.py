"""One set of measurements. Apart from synthetic observations, whose keys cover no file reader."""

from typing import Any

from kalmanac.core.clock import with_forecast_cycles
from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record
from kalmanac.core.streams import Streams
from kalmanac.data.measurements import with_network
from kalmanac.pipeline.data_file import read_data
from kalmanac.steps.observing import Observing


def compute(parameters: dict[str, Any]) -> Record:
    model, observing = rebuild(parameters["model"]), Observing(**parameters["observations"])
    network = observing.network(model, model.dimension, Streams(parameters["seed"]))
    measured = with_network(read_data(parameters["data"]), network)
    return with_forecast_cycles(measured, parameters["forecast"], model.duration_of(steps=1))
