"""Models whose truth a filter may follow with fewer components."""

from abc import abstractmethod
from typing import ClassVar

from kalmanac.core.errors import Message
from kalmanac.models.base import Capability, Model


class Truncatable(Model, Capability):
    ability: ClassVar[Message] = "has large scales that can be modelled alone"

    @property
    @abstractmethod
    def resolved_components(self) -> int:
        """How many components a truncated model has. They are the first ones of the state."""


def is_truncation(size: int, true_model: Model | None) -> bool:
    """Whether a state of this size is the resolved part of that model's."""
    return isinstance(true_model, Truncatable) and size == true_model.resolved_components
