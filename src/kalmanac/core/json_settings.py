"""The settings of a model or a filter as JSON, and back. A user's may hold values of any type."""

import json
from typing import Any, TypeVar

import numpy as np
from pydantic_core import to_jsonable_python

from kalmanac.core.settings import Named, Settings

Kind = TypeVar("Kind", bound=Named)


def is_built_in(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "kalmanac"


def as_json(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", fallback=_plain, warnings=False)


def chosen(settings: Settings) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    if is_built_in(type(settings)):
        return settings.model_dump(mode="json", exclude_defaults=True)
    values, kind = as_json(settings), type(settings)
    return {
        name: value
        for name, value in _without_defaults(kind, values).items()
        if name in settings.model_fields_set and value != _default(kind, name)
    }


def from_json(kind: type[Kind], values: dict[str, Any]) -> Kind:
    """A default that JSON cannot hold, such as a function, is taken from the class again."""
    return kind(**values if is_built_in(kind) else _without_defaults(kind, values))


def _without_defaults(kind: type[Settings], values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: values[name]
        for name in kind.model_fields
        if name in values and json.dumps(values[name]) != json.dumps(_default(kind, name))
    }


def _default(kind: type[Settings], name: str) -> Any:
    field = kind.model_fields[name]
    if field.is_required() or field.default_factory:
        return "<no default>"
    return to_jsonable_python(field.default, fallback=_plain)


def _plain(value: Any) -> Any:
    if hasattr(value, "__array__") and not isinstance(value, type):
        return np.asarray(value).tolist()
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
