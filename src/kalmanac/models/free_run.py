"""A long run of a model without observations, from which members or a truth's start are drawn."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from kalmanac.core.limits import check_memory
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, Positive, Settings
from kalmanac.models.base import Model, check_path
from kalmanac.models.paths import follow_path


class FreeRun(Settings):
    """The states of one long run of a model, after its spin-up.

    Parameters
    ----------
    spacing : float
        The model time between two states. If it is not given, ten of the model's steps.
    states : int
        How many there are to draw from. If it is not given, 1000, or for a large model as few as
        100. There are never fewer than members.
    """

    spacing: Positive | None = None
    states: Annotated[Count, Field(ge=2)] | None = None

    def spacing_for(self, model: Model) -> float:
        return self.spacing or model.climate_spacing()

    def states_for(self, model: Model) -> int:
        return self.states or int(np.clip(10**6 // model.dimension, 100, 1000))

    def check_for(self, model: Model) -> None:
        spacing, count = self.spacing_for(model), self.states_for(model)
        model.check_times(np.array([0, spacing]))
        check_path(model, spacing * count)
        check_memory(3 * count * model.dimension)

    def one_state(self, model: Model, random: np.random.Generator) -> Array:
        """Any of the states of a new run, which is followed only that far, and ends at time 0."""
        first, count = model.initial_state(random), 1 + random.integers(self.states_for(model))
        times = np.array([-count * self.spacing_for(model), 0.0])
        return np.asarray(follow_path(model, first, times, random)[-1])


def _settings_or_switch(given: Any) -> Any:
    return ({} if given else None) if isinstance(given, bool) else given


FreeRunOrNone = Annotated[FreeRun | None, BeforeValidator(_settings_or_switch)]
