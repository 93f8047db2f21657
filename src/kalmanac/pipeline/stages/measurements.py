"""One set of measurements. Apart from synthetic observations, whose keys cover no file reader."""

from typing import Any

from kalmanac.core.clock import with_forecast_cycles
from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record
from kalmanac.core.streams import Streams
from kalmanac.pipeline.data_file import read_data, with_earlier_state
from kalmanac.steps.measuring import as_observations
from kalmanac.steps.observing import Observing
from kalmanac.steps.resuming import forecast_step


def compute(parameters: dict[str, Any]) -> Record:
    model, observing = rebuild(parameters["model"]), Observing(**parameters["observations"])
    measured = as_observations(
        read_data(parameters["data"]),
        observing,
        model,
        model.dimension,
        Streams(parameters["seed"]),
    )
    measured = with_earlier_state(measured, parameters["data"])
    return with_forecast_cycles(measured, parameters["forecast"], forecast_step(measured, model))
