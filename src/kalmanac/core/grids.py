"""Where the values of a field lie."""

import json
import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from kalmanac.core.settings import Count, Positive, Real, Settings


class Grid(Settings):
    """Evenly spaced points on a line or in a plane, which hold consecutive components.

    A `Gridded` model returns one for each of its fields.

    Parameters
    ----------
    shape : (points,) or (rows, columns)
        In a plane, x runs fastest: the component at row y and column x is ``y * columns + x``.
    periodic : bool
        Whether each axis closes into a ring.
    spacing : float
        The distance between points, along each axis.
    origin : float
        The first point's place, along each axis.
    name : str
        What pictures call the field.

    Examples
    --------
    >>> ka.models.Grid(shape=[20, 30], spacing=0.1, name="depth").points
    600
    """

    shape: Annotated[tuple[Count, ...], Field(min_length=1, max_length=2)]
    periodic: bool = False
    spacing: Positive = 1.0
    origin: Real = 0.0
    name: str = "state"

    @property
    def points(self) -> int:
        """How many points, and so how many components, the grid has."""
        return math.prod(self.shape)


def grids_as_text(grids: Sequence[Grid]) -> str:
    """The form of a dataset's attribute `grids`."""
    return json.dumps([grid.model_dump(mode="json") for grid in grids])


def grids_from_text(text: str) -> list[Grid]:
    return [Grid(**each) for each in json.loads(text)]
