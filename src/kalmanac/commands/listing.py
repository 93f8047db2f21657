"""`kalmanac list`: the models, the filters, their settings, and which pairs fit."""

import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

from kalmanac.commands.public_names import base_classes, public_names
from kalmanac.core import plugins
from kalmanac.core.docstrings import REQUIRED, settings_of, shown
from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.settings import Settings
from kalmanac.filters.base import Filter
from kalmanac.models.base import Model
from kalmanac.registry import FILTERS, MODELS


def listing() -> Iterator[str]:
    yield "Models (each also takes names and units for its components)"
    for model in MODELS.values():
        yield from _entry(model.name, model)
    yield "\nFilters"
    for method in FILTERS.values():
        yield from _entry(method.name, method)
        yield _wrapped(f"fits: {_fitting_models(method)}")
    yield "\n'kalmanac list NAME' explains one of these, with its equations and each setting."
    yield "Your own model or filter is named file.py:Class; 'kalmanac init' writes an example."


def explanation(name: str) -> Iterator[str]:
    """Of a model, a filter, a section of an experiment file, or a name in the library."""
    known: dict[str, Any] = MODELS | FILTERS
    found: Any = plugins.load(name) if ":" in name else known.get(name) or _look_up(name)
    is_part = isinstance(found, type) and issubclass(found, Model | Filter)
    yield f"{found.name} ({found.__name__})" if is_part else name
    yield "\n" + (inspect.getdoc(found) or "It has no description.")
    if is_part and issubclass(found, Filter):
        yield "\nModels that it fits\n-------------------"
        yield textwrap.fill(_fitting_models(found), 100)


def _look_up(name: str) -> Any:
    # These are slow to import.
    from kalmanac.pipeline.schema import Experiment, ObservationSection
    from kalmanac.pipeline.twin_prior import TwinPrior

    library = base_classes() | public_names()
    known = {dotted.rpartition(".")[2]: value for dotted, value in library.items()}
    known |= {"experiment": Experiment, "observations": ObservationSection, "prior": TwinPrior}
    known |= MODELS | FILTERS
    last = name.rpartition(".")[2]
    any_case = {each.lower(): value for each, value in known.items()}
    if found := known.get(last) or any_case.get(last.lower()):
        return found
    hint = suggestion(last, known)
    hint = hint if hint.endswith("?") else "'kalmanac list' shows the models and the filters"
    raise InputError(f"nothing is named '{name}'; {hint}")


def _fitting_models(method: type[Filter[Any]]) -> str:
    if not method.needs:
        return "every model"
    return ", ".join(
        _qualified(model, method.needs)
        for model in MODELS.values()
        if all(issubclass(model, need) for need in method.needs)
    )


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
        each.name + (" (required)" if each.default is REQUIRED else f"={shown(each.default)}")
        for each in settings_of(kind)
        if each.name in kind.model_fields
    ]
    yield _wrapped("settings: " + (", ".join(settings) or "none"))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="      ")
