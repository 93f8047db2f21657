"""Models whose truth a filter may follow with fewer components."""

from abc import abstractmethod
from typing import ClassVar

from kalmanac.core.errors import Message
from kalmanac.models.base import Capability, Model


class Truncatable(Model, Capability):
    """A model whose truth a filter may follow with a smaller model, of its large scales alone."""

    ability: ClassVar[Message] = "has large scales that can be modelled alone"

    @property
    @abstractmethod
    def resolved_components(self) -> int:
        """How many components a truncated model has. They are the first ones of the state."""
