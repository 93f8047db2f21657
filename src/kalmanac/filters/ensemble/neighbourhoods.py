"""The components near any place, and the taper at each, in a form that compiled code can ask.

In general that takes a table with a row for each place. For the ocean it would fill a gigabyte, but
on a regular grid the taper depends only on the gaps along the axes. The tapers as seen from one
corner of the grid then serve for every place.
"""

from typing import NamedTuple

import numpy as np

from kalmanac.compiler.routines import apart, inlined
from kalmanac.compiler.views import matrix_at, pointer_at
from kalmanac.core.errors import under
from kalmanac.core.limits import check_memory
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.localisation import LocalFilter, pack, row_of
from kalmanac.models.base import Model
from kalmanac.models.capabilities.gridded import Gridded
from kalmanac.observations.routines import Indices

_HEADER = 5


class Neighbourhoods(NamedTuple):
    # The number of fields (0 for a table), their rows and columns, whether they are periodic, and
    # the taper's reach; then the corner's tapers, or the packed table.
    parameters: Array
    most: int  # no place has more neighbours


def neighbourhoods(method: LocalFilter, model: Model, places: Indices) -> Neighbourhoods:
    """They hold at least for the given places."""
    assert method.half_width is not None
    if isinstance(model, Gridded) and _is_regular(model):
        grid, fields = model.grids()[0], len(model.grids())
        corner, (near, tapers) = np.zeros(model.dimension), method.reach_from(model, 0)
        corner[near] = tapers
        rows, columns = (1, *grid.shape)[-2:]
        reach = int(min(2 * method.half_width, max(grid.shape)))
        most = fields * min(2 * reach + 1, rows) * min(2 * reach + 1, columns)
        header = fields, rows, columns, grid.periodic, reach
        return Neighbourhoods(np.append(header, corner[: grid.points]), most)
    table, pairs = [(np.empty(0, np.int64), np.empty(0))] * model.dimension, 0
    with under("half_width"):
        for place in np.unique(places).tolist():
            near, tapers = method.reach_from(model, place)
            table[place] = near[tapers > 0], tapers[tapers > 0]
            check_memory(8 * (pairs := pairs + near.size))
    return Neighbourhoods(np.append(np.zeros(_HEADER), pack(table)), max(len(n) for n, _ in table))


def _is_regular(model: Gridded) -> bool:
    """Whether all its fields lie on one grid, whose distances it has not redefined."""
    layouts = {(grid.shape, grid.periodic, grid.spacing, grid.origin) for grid in model.grids()}
    return len(layouts) == 1 and type(model).neighbours is Gridded.neighbours


@apart
def neighbours_of(parameters: Array, place: int, pairs: Array) -> Array:
    """The (component, taper) pairs of one place. They may be written into `pairs`."""
    fields, rows, columns = int(parameters[0]), int(parameters[1]), int(parameters[2])
    if fields == 0:
        return row_of(parameters[_HEADER:], place)
    periodic, reach = parameters[3] > 0, int(parameters[4])
    written, count = pointer_at(pairs, 0), 0
    own_y, own_x = place // columns % rows, place % columns
    first_y, height = _window(own_y, reach, rows, periodic)
    first_x, width = _window(own_x, reach, columns, periodic)
    for field in range(fields):
        for step_y in range(first_y, first_y + height):
            y = step_y % rows
            tapers = pointer_at(parameters, _HEADER + abs(y - own_y) * columns)
            start = (field * rows + y) * columns
            for step_x in range(first_x, first_x + width):
                x = step_x - columns if step_x >= columns else step_x
                taper = tapers[abs(x - own_x)]
                written[2 * count], written[2 * count + 1] = start + x, taper
                count += taper > 0
    return matrix_at(pairs, 0, count, 2)


@inlined
def _window(centre: int, reach: int, points: int, periodic: bool) -> tuple[int, int]:
    """The first of the points on one axis that lie within reach, and their number."""
    if periodic:
        return (centre - reach) % points, min(2 * reach + 1, points)
    first = max(centre - reach, 0)
    return first, min(centre + reach + 1, points) - first
