"""From a name in a configuration file to a model or a filter."""

import inspect
from difflib import get_close_matches
from pathlib import Path
from typing import Any, cast

from kalmanac import filters, models
from kalmanac.core import plugins
from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.settings import Settings, as_mapping
from kalmanac.filters.base import Filter
from kalmanac.models.base import Model


def _named(package: Any, base: type) -> dict[str, Any]:
    classes: list[Any] = [
        x for x in vars(package).values() if isinstance(x, type) and issubclass(x, base)
    ]
    return {kind.name: kind for kind in classes if not inspect.isabstract(kind)}


MODELS: dict[str, type[Model]] = _named(models, Model)
FILTERS: dict[str, type[Filter[Model]]] = _named(filters, Filter)


def build_model(section: Any, folder: Path) -> Model:
    """The model of a section such as `{name: linear, step: 2}`."""
    model: Model = _build(section, Model, MODELS, folder)
    model.prepare()
    return model


def build_filter(section: Any, folder: Path, beside: tuple[str, ...] = ()) -> Filter[Model]:
    """The filter of a section, in which the keys `beside` are not the filter's own."""
    method: Filter[Model] = _build(section, Filter, FILTERS, folder, beside)
    return method


def _build(
    section: Any, base: type, known: dict[str, Any], folder: Path, beside: tuple[str, ...] = ()
) -> Any:
    settings, noun = as_mapping(section), base.__name__.lower()
    with under("name"):
        name = settings.pop("name", None)
        if name is None:
            for key in get_close_matches("name", settings, n=1):
                raise InputError(f"is required; is '{key}' a misspelling of it?")
            raise InputError(f"is required; {suggestion('', known)}")
        kind: Any = plugins.load(name, folder) if ":" in str(name) else known.get(str(name))
        if kind is None:
            raise InputError(f"unknown {noun} '{name}'; {suggestion(name, known)}")
        if not (isinstance(kind, type) and issubclass(kind, base)):
            raise InputError(f"{name} is not a subclass of {base.__module__}.{base.__name__}")
        missing = sorted(kind.__abstractmethods__) if inspect.isabstract(kind) else []  # type: ignore[attr-defined]
        if missing:
            raise InputError(f"{name} must define {', '.join(missing)}")
    kind = cast(type[Settings], kind)
    kind.refuse_unknown(settings, beside)
    return kind(**{key: value for key, value in settings.items() if key not in beside})
