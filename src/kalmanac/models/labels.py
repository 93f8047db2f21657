"""The names and units of a model's components."""

import inspect
from contextlib import suppress
from typing import Any

from kalmanac.core.errors import InputError
from kalmanac.core.naming import Labels, Naming
from kalmanac.models.base import Model


def component_labels(model: Model) -> Labels:
    """Those given as arguments, or else by plain class attributes such as `names = ("x", "y")`.

    A class may also have a field, a property or an annotated attribute of its own by either name,
    with any meaning. Programs that use it select by position. So if it reads as labels it only
    stands beside the positions, and otherwise it is left alone.
    """
    size = model.dimension
    labels: Labels = {}
    for key in Naming.model_fields:
        if key in model.given_labels or _is_plain_attribute(type(model), key):
            value = model.given_labels.get(key, getattr(model, key))
            labels |= Naming(**{key: value}).labels("component", size)
        elif _are_texts(own := inspect.getattr_static(model, key, None), size):
            with suppress(InputError):
                found = Naming(**{key: own}).labels("component", size)
                labels |= {"component_name": found["component"]} if key == "names" else found
    return labels


def _is_plain_attribute(kind: type, key: str) -> bool:
    owner = next((base for base in kind.__mro__ if key in vars(base)), None)
    if owner is None or not issubclass(owner, Model):
        return False
    is_annotated = any(
        key in inspect.get_annotations(base) for base in owner.__mro__ if base is not Model
    )
    return not is_annotated and isinstance(vars(owner)[key], str | list | tuple)


def _are_texts(value: Any, count: int) -> bool:
    is_list = isinstance(value, list | tuple) and len(value) == count
    return is_list and all(isinstance(each, str) for each in value)
