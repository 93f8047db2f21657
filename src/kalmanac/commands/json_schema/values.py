"""The JSON Schema of a class's settings, from their annotations and their docstring.

It must pass every value that Kalmanac takes. pydantic's own schemas do not: they know neither the
text that stands for a number nor what a validator converts. So a setting whose validator is not
known here may have any value, until `_ALSO_TAKEN` says which.
"""

import datetime as dt
import inspect
import math
from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator, WrapValidator
from pydantic.fields import FieldInfo

from kalmanac.core.docstrings import Setting, settings_of
from kalmanac.core.settings import Real, Settings, as_numbers

Schema = dict[str, Any]

# Kalmanac reads these as numbers, quoted or not, and some YAML parsers take 1e-6 or .inf for text.
_NUMERAL = r"^ *[-+]?(([0-9_]+\.?[0-9_]*|\.[0-9_]+)([eE][-+]?[0-9]+)?|\.?[iI][nN][fF][a-zA-Z]*) *$"
_TRUTH_VALUE = "^([01tTfFyYnN]|[tT][rR][uU][eE]|[fF][aA][lL][sS][eE])$"
_YES_OR_NO = "^([yY][eE][sS]|[nN][oO]|[oO][nN]|[oO][fF][fF])$"
_CONVERTING = BeforeValidator, PlainValidator, WrapValidator
_LIMITS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_SIZES = {"min_length": "minItems", "max_length": "maxItems"}

NULL: Schema = {"type": "null"}
TEXT: Schema = {"type": "string"}
NUMBER: Schema = {
    "type": ["number", "string"],
    "pattern": _NUMERAL,
    "patternErrorMessage": "Should be a number.",  # which editors show in place of the pattern
}
INTEGER: Schema = NUMBER | {"type": ["integer", "string"]}
BOOLEAN: Schema = {
    "type": ["boolean", "string", "integer"],
    "pattern": f"{_TRUTH_VALUE}|{_YES_OR_NO}",
    "patternErrorMessage": "Should be true or false.",
    "minimum": 0,
    "maximum": 1,
}
# By what it is not, since some parsers turn a date into an object of their own.
SCALAR: Schema = {"not": {"type": ["array", "object", "boolean", "null"]}}


def any_of(*choices: Schema) -> Schema:
    flat = [each for choice in choices for each in choice.get("anyOf", [choice])]
    distinct = [each for index, each in enumerate(flat) if each not in flat[:index]]
    return {} if {} in distinct else distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def list_of(items: Schema, **limits: int) -> Schema:
    return {"type": "array", "items": items, **limits}


def mapping_of(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def object_with(properties: Mapping[str, Schema]) -> Schema:
    """No key is required, since a sweep or another file may give it."""
    return {"type": "object", "properties": dict(properties), "additionalProperties": False}


def _one_or_more(item: Schema) -> Schema:
    return any_of(item, list_of(item))


_VECTOR = list_of(NUMBER | {"type": ["number", "string", "boolean"]}, minItems=1)
_BY_RANK = NUMBER, _VECTOR, list_of(_VECTOR, minItems=1)
PAIR = list_of(any_of(NUMBER, NULL), minItems=2, maxItems=2)
_PAIR_OR_NULL = any_of(PAIR, NULL)
# A number, a column's name or {column: position}, alone or in lists of any depth.
_CELLS = any_of(SCALAR, object_with({"column": SCALAR}), {"type": "array"}, NULL)
_LABELS = _one_or_more(any_of(SCALAR, NULL))
# The entries of a list may stand under their positions, as in {offset: {0: {mean: 1, ...}}}.
_LEARNED_BY_POSITION = {
    "type": "object",
    "propertyNames": {"pattern": "^([0-9]+|mean|variance|noise_variance|bounds)$"},
    "properties": dict.fromkeys(("mean", "variance", "noise_variance"), NUMBER)
    | {"bounds": _PAIR_OR_NULL},
}

# By the class that declares it, what a setting's validator takes beyond the annotated type.
_ALSO_TAKEN: dict[str, Schema] = {
    "Configuration.papers": NULL,
    "Controlled.offset": _VECTOR,
    "EnsembleFilter.inflation": {"enum": ["adaptive"]},
    "Experiment.start": any_of(_VECTOR, {"const": "free_run"}, object_with({"free_run": {}}), NULL),
    "InteractiveKalman.regimes": any_of(INTEGER, _BY_RANK[2], NULL),
    "Learned.bounds": _PAIR_OR_NULL,
    "MemberFilter.bounds": any_of(_PAIR_OR_NULL, list_of(_PAIR_OR_NULL), mapping_of(_PAIR_OR_NULL)),
    "MemberFilter.learn": mapping_of(_LEARNED_BY_POSITION),
    "SlowFastTriad.bursts": list_of(_VECTOR),
    "TruncatedLorenz96.closure": any_of({"enum": ["linear", "wilks"]}, _VECTOR),
    "Naming.names": _LABELS,
    "Naming.units": _LABELS,
    "Observing.shift": any_of(INTEGER, {"enum": ["anywhere"]}, NULL),
    "Observing.sites": any_of(INTEGER, _VECTOR, NULL),
    "ObservationSection.angles": _LABELS,
    "ObservationSection.components": _CELLS,
    "ObservationSection.inputs": _CELLS,
    "ObservationSection.operator": _CELLS,
    "ObservationSection.standard_deviation": _CELLS,
    "ObservationSection.variance": _CELLS,
    "PaperSection.citation": SCALAR,
    "PaperSection.title": SCALAR,
    "Reading.channel_column": SCALAR,
    "Reading.columns": _one_or_more(SCALAR),
    "Reading.missing": _one_or_more(SCALAR),
    "Reading.sheet": SCALAR,
    "Reading.time": _one_or_more(SCALAR),
    "Reading.time_origin": SCALAR,
    "TwinPrior.free_run": any_of({"type": "boolean"}, NULL),
    "TwinPrior.covariance": _BY_RANK[2],
    "TwinPrior.time": SCALAR,
    "TwinPrior.variance": any_of(NUMBER, _VECTOR),
}


def properties_of(kind: type[Settings]) -> dict[str, Schema]:
    """Each setting's values, with its description and its default."""
    names = {field.alias or name: name for name, field in kind.model_fields.items()}
    return {
        setting.name: described(
            _values_of(kind, names[setting.name]) if setting.name in names else _LABELS, setting
        )
        for setting in settings_of(kind)
    }


def described(values: Schema, setting: Setting) -> Schema:
    heading, text = setting.heading().partition(" : ")[2], " ".join(setting.text.split())
    has_default = isinstance(setting.default, int | float | str)
    is_json = not isinstance(setting.default, float) or math.isfinite(setting.default)
    return {
        "description": f"{text} ({heading})".replace("``", "`").strip(),
        **({"default": setting.default} if has_default and is_json else {}),
        **values,
    }


def _values_of(kind: type[Settings], name: str) -> Schema:
    field = kind.model_fields[name]
    owner = next(each for each in kind.__mro__ if name in inspect.get_annotations(each))
    also = _ALSO_TAKEN.get(f"{owner.__name__}.{name}")
    validators = (each.info for each in kind.__pydantic_decorators__.field_validators.values())
    is_converted = any({name, "*"} & set(x.fields) and x.mode != "after" for x in validators)
    if is_converted and also is None:
        return {}
    return _of_type(field.annotation, list(_notes_in(field.metadata)), also, is_converted)


def _of_type(
    kind: Any, notes: list[Any], also: Schema | None, is_converted: bool = False
) -> Schema:
    """`notes` are the limits and validators that `Annotated` has attached to the type."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _of_type(arguments[0], [*_notes_in(arguments[1:]), *notes], also, is_converted)
    # The validator of `Real` only refuses.
    converters: list[Any] = [
        x.func for x in notes if isinstance(x, _CONVERTING) and x not in get_args(Real)
    ]
    if len(converters) == 1 and getattr(converters[0], "func", None) is as_numbers:
        return any_of(*(_BY_RANK[rank] for rank in converters[0].keywords["ranks"]))
    if converters or is_converted or kind is Any:
        if also is None or kind is Any:
            return also or {}
        return any_of(_of_type(kind, [x for x in notes if not hasattr(x, "func")], also), also)
    if origin in (Union, UnionType):
        return any_of(*(_of_type(each, notes, also) for each in arguments))
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is list or (origin is tuple and arguments[-1] is ...):
        return list_of(_of_type(arguments[0], [], also), **_limits(notes, _SIZES))
    if origin is dict:
        return mapping_of(_of_type(arguments[1], [], also))
    if kind in (int, float):
        return (INTEGER if kind is int else NUMBER) | _limits(notes, _LIMITS)
    if isinstance(kind, type) and issubclass(kind, Settings):
        return object_with(properties_of(kind))
    return {bool: BOOLEAN, str: TEXT, NoneType: NULL, dt.datetime: SCALAR}.get(kind, {})


def _notes_in(metadata: Any) -> Iterator[Any]:
    for note in metadata:
        yield from note.metadata if isinstance(note, FieldInfo) else [note]


def _limits(notes: list[Any], keywords: dict[str, str]) -> dict[str, Any]:
    """Without those that only keep an integer within 64 bits, which JavaScript cannot hold."""
    return {
        keyword: getattr(note, attribute)
        for note in notes
        for attribute, keyword in keywords.items()
        if getattr(note, attribute, None) is not None and getattr(note, attribute) < 2**53
    }
