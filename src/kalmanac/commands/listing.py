"""The models, the filters, their settings, and which pairs fit."""

import inspect
import textwrap
from collections.abc import Iterator

from kalmanac.core.settings import Settings
from kalmanac.models.base import Model
from kalmanac.registry import FILTERS, MODELS


def listing() -> Iterator[str]:
    yield "Models (each also takes names and units for its components)"
    for model in MODELS.values():
        yield from _entry(model.name, model)
    yield "\nFilters"
    for method in FILTERS.values():
        yield from _entry(method.name, method)
        fitting = [
            _qualified(model, method.needs)
            for model in MODELS.values()
            if all(issubclass(model, need) for need in method.needs)
        ]
        yield _wrapped("fits: " + ("every model" if not method.needs else ", ".join(fitting)))
    yield "\nYour own model or filter is named file.py:Class; 'kalmanac init' writes an example."


def _qualified(model: type[Model], needs: tuple[type, ...]) -> str:
    """With the reason, where the pair fits only under other settings than the defaults."""
    has_defaults = not any(field.is_required() for field in model.model_fields.values())
    reasons = [model().lacks(need) for need in needs] if has_defaults else []
    return model.name + "".join(
        f" ({reason.split(';')[0].removeprefix('is so ')})" for reason in reasons if reason
    )


def _entry(name: str, kind: type[Settings]) -> Iterator[str]:
    yield f"\n  {name} ({kind.__name__})"
    yield _wrapped((inspect.getdoc(kind) or "").split("\n\n")[0])
    settings = [
        f"{key} (required)" if field.is_required() else f"{key}={field.default}"
        for key, field in kind.model_fields.items()
    ]
    yield _wrapped("settings: " + (", ".join(settings) or "none"))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="      ")
