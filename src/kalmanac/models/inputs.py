"""Known inputs, such as an inflow or a throttle, each of which holds from its time to the next.

They reach compiled code as data, among a routine's parameters, so other values need no compiling.
A routine looks them up once, at the start of a step, and no step crosses the next row's time.
Runge-Kutta's last stage, which falls on that time, therefore still has the earlier input.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self, TypeVar

import numpy as np

from kalmanac.compiler.routines import inlined
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import copy_into

Kind = TypeVar("Kind", bound=Model)

HEADER = 3  # of a packed table: how many inputs, how many rows, and which row is held
_ATTRIBUTE = "_kalmanac_input_table"


class InputTable(NamedTuple):
    """Before the first time, as while a model spins up, the first row holds."""

    times: Array  # increasing
    values: Array  # (time, input); there may be no inputs at all

    @classmethod
    def zeros(cls, width: int) -> Self:
        return cls(np.zeros(1), np.zeros((1, width)))

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def at(self, time: float) -> Self:
        """Only the row that holds at this time."""
        row = max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)
        return type(self)(self.times[row : row + 1], self.values[row : row + 1])

    def packed(self) -> Array:
        """For `hold`: the header, the inputs that are held, the times, and all the rows."""
        header = [self.width, self.times.size, 0]
        return np.concatenate([header, self.values[0], self.times, self.values.ravel()])


def driven_by(model: Kind, table: InputTable) -> Kind:
    """A copy of the model that carries these inputs. They are no setting, and take no name."""
    driven = model.model_copy()
    vars(driven)[_ATTRIBUTE] = table
    return driven


def carried_inputs(model: Model) -> InputTable | None:
    return vars(model).get(_ATTRIBUTE)


def inputs_of(model: Model) -> InputTable:
    """Those that a model carries. One that needs inputs and has none is refused."""
    table = carried_inputs(model) or InputTable.zeros(0)
    model.reads_inputs(table.width)
    return table


@inlined
def hold(table: Array, time: float) -> Array:
    """Put the inputs that hold at this time just after the packed table's header."""
    width, rows, row = int(table[0]), int(table[1]), int(table[2])
    held, times = vector_at(table, HEADER, width), vector_at(table, HEADER + width, rows)
    if time < times[row] or (row + 1 < rows and time >= times[row + 1]):
        row, beyond = (row + 1 if time >= times[row] else 0), rows
        if row + 1 < rows and time < times[row + 1]:  # usually it is the next row
            beyond = row + 1
        while beyond - row > 1:
            middle = (row + beyond) // 2
            row, beyond = (middle, beyond) if times[middle] <= time else (row, middle)
        table[2] = row
        copy_into(held, vector_at(table, HEADER + width + rows + row * width, width))
    return held


@cache
def step_with_inputs(step: Callable[..., None], table_at: int) -> Callable[..., None]:
    """The same compiled step, with the inputs that hold at its time looked up first.

    Their packed table stands in the step's parameters, from the entry `table_at` on.
    """

    @inlined
    def driven(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        hold(parameters[table_at:], time)
        step(parameters, states, time, length, work)

    return driven
