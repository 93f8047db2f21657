"""Find out why a forecast stopped being finite, by running the model over that interval again.

An overflow and a model that is asked outside its domain both end in NaN, and the NaN soon spreads
to every component. So the first step that fails is shortened until it only just does: before an
overflow, the state is then enormous, and otherwise only the component at fault is NaN.
"""

from copy import deepcopy

import numpy as np

from kalmanac.core.errors import InputError, Message
from kalmanac.core.records import Array
from kalmanac.filters.confinement import Confinement, advance_stepwise
from kalmanac.models.base import Model

ENORMOUS = 1e50
_HALVINGS = 16


def trace_forecast(
    model: Model,
    confinement: Confinement,
    states: Array,
    start: float,
    end: float,
    random: np.random.Generator,
) -> Message | None:
    """What goes wrong when these states (component, member) are advanced; None if nothing does."""
    advancing = confinement.advance_routine(model, states.shape[1]).bound()

    def advanced(states: Array, start: float, end: float) -> tuple[Array, float]:
        moved = np.array(states, order="C")
        return moved, advance_stepwise(advancing, confinement, moved, start, end, deepcopy(random))

    try:
        failed, time = advanced(states, start, end)
        if np.isnan(time):
            return None
        member = int(np.argmin(np.isfinite(failed).all(axis=0)))
        before = advanced(states, start, time)[0] if time > start else states
        alike = np.repeat(before[:, member : member + 1], states.shape[1], axis=1)
        sound, unsound = alike[:, 0], failed[:, member]
        early, late = time, min(time + confinement.step, end)
        for _ in range(_HALVINGS if confinement.step else 0):
            middle = (early + late) / 2
            moved = advanced(alike, time, middle)[0][:, 0]
            if np.isfinite(moved).all():
                early, sound = middle, moved
            else:
                late, unsound = middle, moved
    except InputError:  # a user's function raises at a state that the run itself did not try
        return None
    return _step_fault(alike[:, 0], sound, unsound, confinement)


def _step_fault(before: Array, sound: Array, unsound: Array, confinement: Confinement) -> Message:
    component = int(np.argmin(np.isfinite(unsound)))
    if np.abs(sound).max() > ENORMOUS:
        return overflow_in(int(np.argmax(np.abs(sound))))
    place: Message = (
        f"in component {component} from a finite state, where it was {before[component]:.3g}"
    )
    if np.isinf(unsound[component]):
        return f"the model overflowed or divided by zero {place}"
    if confinement.is_active:
        return f"the model returned NaN {place}; that is within 'bounds', which may be too wide"
    return (
        f"the model returned NaN {place}; if it is not defined there, "
        "give an ensemble or particle filter 'bounds'"
    )


def overflow_in(component: int) -> Message:
    return f"the forecast overflowed in component {component}"
