"""A sweep's values as the coordinate of a dimension."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xarray.indexes import PandasIndex

from kalmanac.core.errors import InputError


class SweptValues:
    """Numbers ascend, as slices and plots need them to. Other values stay in the file's order.

    Lists, mappings and values of mixed kinds become text, since only that can be plotted and
    saved. Their index is then a `SpelledIndex`.
    """

    def __init__(self, values: Iterable[Any]) -> None:
        distinct = list({json.dumps(value): value for value in values}.values())
        kinds = set(map(type, distinct))
        are_numbers = kinds <= {int, float} and np.array(distinct).dtype != object
        self.is_spelled = not (are_numbers or kinds in ({bool}, {str}))
        ordered = sorted(distinct) if are_numbers else distinct
        self._positions = {json.dumps(value): place for place, value in enumerate(ordered)}
        if self.is_spelled:
            texts = [each if isinstance(each, str) else json.dumps(each) for each in ordered]
            # The text "1" and the number 1 are told apart by the quotation marks.
            ordered = texts if len(set(texts)) == len(texts) else list(self._positions)
        self.labels: NDArray[Any] = np.array(ordered)

    def position(self, value: Any) -> int:
        return self._positions[json.dumps(value)]


class SpelledIndex(PandasIndex):
    """Lets `sel` take the number or the list itself, as well as its text."""

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        if method is not None:  # which would find the nearest in the alphabet
            raise InputError("has values that are not numbers, so none is nearest", str(self.dim))
        return super().sel({name: self._spelled(label) for name, label in labels.items()})

    def _spelled(self, given: Any) -> Any:
        plain = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
        plain = list(plain) if isinstance(plain, tuple) else plain
        if not isinstance(plain, int | float | list | dict | None):
            return given
        for text in self.index:
            with suppress(ValueError):
                if json.loads(text) == plain:
                    return text
        return list(map(self._spelled, plain)) if isinstance(plain, list) else json.dumps(plain)
