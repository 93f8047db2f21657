"""The names and units that a user gives to components or to channels.

They decide no number. So they are no fields of a model, and stay out of every key.
"""

import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from kalmanac.core.errors import InputError
from kalmanac.core.settings import Settings, check_length

# The values of coordinates such as `component` and `component_units`, by the coordinate's name.
Labels = dict[str, list[str]]

_LONGEST = 100


def _as_text(given: Any) -> str:
    if isinstance(given, bool):
        raise InputError(
            f"should be text, not {str(given).lower()}; in YAML, put quotes around words like no"
        )
    text = str(given) if isinstance(given, str | Real) else "" if given is None else None
    if text is None or len(text) > _LONGEST or not text.isprintable():
        raise InputError(
            f"each should be up to {_LONGEST} printable characters, not {reprlib.repr(given)}"
        )
    return text


def _as_texts(given: Any) -> tuple[str, ...]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, Mapping | set | frozenset):
        raise InputError(f"should be a list, in order, not {reprlib.repr(given)}")
    is_single = isinstance(given, str) or not isinstance(given, Iterable)
    return tuple(map(_as_text, [given] if is_single else given))


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for name, count in Counter(names).items():
        if not name.strip():
            raise InputError("a name cannot be empty")
        if count > 1:
            raise InputError(f"'{name}' is listed twice")
    return names


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class Naming(Settings):
    """Labels for the channels. A model's `names` and `units` are checked in the same way.

    Parameters
    ----------
    names : list of str
        One name for each channel.
    units : str or list of str
        One unit for each channel, or one for all. They are labels: nothing is converted.
    """

    names: Annotated[Texts, AfterValidator(_distinct)] | None = None
    units: Texts | None = None

    def labels(self, dimension: str, count: int) -> Labels:
        """For the dimension `component` or `channel`, of this length."""
        labels = {}
        if self.names is not None:
            check_length(self.names, count, f"{dimension}s", "names")
            labels[dimension] = list(self.names)
        if self.units is not None:
            units = list(self.units) * (count if len(self.units) == 1 else 1)
            check_length(units, count, f"{dimension}s", "units")
            labels |= {f"{dimension}_units": units} if any(units) else {}
        return labels
