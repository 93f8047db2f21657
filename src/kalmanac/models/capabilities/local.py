"""Models whose components lie at distances from each other, as localisation needs."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.errors import Message
from kalmanac.core.records import Array
from kalmanac.models.base import Capability, Model


class Local(Model, Capability):
    """A model whose components lie at distances from each other, as localisation needs."""

    ability: ClassVar[Message] = "gives the distances between its components"

    @abstractmethod
    def neighbours(self, component: int, radius: float) -> tuple[NDArray[np.int64], Array]:
        """The components within a radius of one, itself included, and their distances from it.

        Parameters
        ----------
        component : int
            Its position, from 0.
        radius : float
            In the model's units of distance, which are also those of a filter's `half_width`.

        Returns
        -------
        components, distances : arrays
            Of equal length, in any order.
        """
