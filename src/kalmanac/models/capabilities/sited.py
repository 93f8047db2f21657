"""Models of a field that can be observed anywhere in space."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from kalmanac.core.errors import Message
from kalmanac.core.records import Array
from kalmanac.models.base import Capability, Model


class Sited(Model, Capability):
    """A model of a field that can be observed at any `sites` in space."""

    ability: ClassVar[Message] = "is a field in space"

    @abstractmethod
    def site_operator(self, sites: Array) -> Array:
        """The matrix (site, component) that gives the field's value at each site."""

    @abstractmethod
    def random_sites(self, count: int, random: np.random.Generator) -> Array:
        """Sites drawn uniformly from the domain."""
