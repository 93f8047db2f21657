"""Models of fields on regular grids, which can be localised and drawn as fields."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from kalmanac.core.errors import InputError, Message
from kalmanac.core.grids import Grid, grids_as_text
from kalmanac.core.records import Array
from kalmanac.models.base import Model
from kalmanac.models.capabilities.local import Local


class Gridded(Local):
    """A second base for your own model, if its state is a field: write `grids`.

    Inherit it beside `DifferentialEquation` or `Map`. Filters can then localise by `half_width`,
    and `plots.field` draws the state as a field. The state may be several fields, one after the
    other. Distances are Euclidean, and are counted in the spacing of the first grid.

    Examples
    --------
    >>> class Ring(ka.models.Map, ka.models.Gridded):
    ...     start = np.zeros(8)
    ...
    ...     def next_state(self, state, time):
    ...         return np.roll(state, 1)
    ...
    ...     def grids(self):
    ...         return [ka.models.Grid(shape=[8], periodic=True)]
    >>> near, distances = Ring().neighbours(component=0, radius=1)
    >>> near.tolist(), distances.tolist()
    ([7, 0, 1], [1.0, 0.0, 1.0])
    """

    ability: ClassVar[Message] = "is a field on a grid"

    @abstractmethod
    def grids(self) -> Sequence[Grid]:
        """A list with the `Grid` of each field."""

    @model_validator(mode="after")
    def _check_grids(self) -> Self:
        grids = self.grids()
        if not isinstance(grids, list | tuple) or not all(isinstance(g, Grid) for g in grids):
            raise InputError(f"{self.name}.grids should return a list of kalmanac.models.Grid")
        if (points := sum(grid.points for grid in grids)) != self.dimension:
            raise InputError(
                f"the grids of {self.name} have {points} points, "
                f"but the number of components is {self.dimension}"
            )
        if len({len(grid.shape) for grid in grids}) > 1:
            raise InputError(f"the grids of {self.name} should be all lines, or all planes")
        return self

    def positions(self) -> Array:
        """Each component's place (component, axis), in units of distance. In a plane: (y, x)."""
        places = []
        for grid, first, spacing in self._scaled_grids():
            places.append(first + spacing * np.indices(grid.shape).reshape(len(grid.shape), -1).T)
        return np.concatenate(places)

    def neighbours(self, component: int, radius: float) -> tuple[NDArray[np.int64], Array]:
        grids = self._scaled_grids()
        starts = np.cumsum([0, *(grid.points for grid, _, _ in grids)])
        own = int(np.searchsorted(starts, component, side="right")) - 1
        grid, first, spacing = grids[own]
        centre = first + spacing * np.array(np.unravel_index(component - starts[own], grid.shape))
        components, distances = [], []
        for start, (grid, first, spacing) in zip(starts, grids, strict=False):
            indices, squares = np.zeros(1, np.int64), np.zeros(1)
            for place, points in zip(centre, grid.shape, strict=True):
                near, gaps = _along((place - first) / spacing, radius / spacing, points, grid)
                indices = np.add.outer(indices * points, near).ravel()
                squares = np.add.outer(squares, (spacing * gaps) ** 2).ravel()
            within = np.sqrt(squares) <= radius
            components.append(start + indices[within])
            distances.append(np.sqrt(squares[within]))
        return np.concatenate(components), np.concatenate(distances)

    def _scaled_grids(self) -> list[tuple[Grid, float, float]]:
        """Each grid with its first place and its spacing, in units of distance."""
        grids = self.grids()
        origin, unit = grids[0].origin, grids[0].spacing
        return [(grid, (grid.origin - origin) / unit, grid.spacing / unit) for grid in grids]


def _along(place: float, reach: float, points: int, grid: Grid) -> tuple[NDArray[np.int64], Array]:
    """The indices on one axis that may lie within reach of a place, and their gaps from it."""
    if 2 * reach + 3 >= points:
        near = np.arange(points)
    else:
        near = np.arange(math.floor(place - reach), math.ceil(place + reach) + 1)
    if not grid.periodic:
        near = near[(near >= 0) & (near < points)]
        return near, near.astype(float) - place
    gaps: Array = np.abs(near - place) % points
    return near % points, np.minimum(gaps, points - gaps)


def grid_attributes(model: Model) -> dict[str, str]:
    """What lets the pictures draw a dataset of this model's states as fields."""
    return {"grids": grids_as_text(model.grids())} if isinstance(model, Gridded) else {}
