"""The schema of a whole experiment file, in which `name` chooses a model's or a filter's settings.

It checks keys and single values. Whether they fit together is left to the run.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from kalmanac.commands.json_schema.values import (
    NULL,
    PAIR,
    SCALAR,
    Schema,
    any_of,
    list_of,
    mapping_of,
    object_with,
    properties_of,
)
from kalmanac.core.docstrings import sections_of
from kalmanac.core.naming import Naming
from kalmanac.core.settings import Settings
from kalmanac.pipeline.experiments import SWEPT_VALUES
from kalmanac.pipeline.schema import Configuration, Experiment, ObservationSection
from kalmanac.pipeline.sweeps import Range
from kalmanac.pipeline.twin_prior import TwinPrior
from kalmanac.registry import FILTERS, MODELS

TITLE = "Kalmanac experiment file"
_SECTIONS: dict[str, type[Settings]] = {"observations": ObservationSection, "prior": TwinPrior}
_OWN_CLASS = {"type": "string", "pattern": ":", "description": "Your own, as file.py:Class."}


def experiment_file_schema() -> Schema:
    """In draft 7, which editors know best."""
    properties = properties_of(Configuration)
    properties["experiments"] |= mapping_of(_reference("experiment"))
    beside_filter = {
        "model": {
            "description": "What this filter believes: settings that replace those of the "
            "experiment's model, or another model by its `name`.",
            **any_of(_reference("model"), NULL),
        },
        "compare_with": {
            "description": "The label of another filter, against whose estimate this one is "
            "scored too.",
            **any_of(SCALAR, NULL, {"type": "boolean"}),
        },
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": TITLE,
        "description": "Renew this file by `kalmanac schema FILE.json` after upgrading Kalmanac.",
        **object_with(properties),
        "definitions": {
            "experiment": _experiment(),
            **{key: object_with(properties_of(kind)) for key, kind in _SECTIONS.items()},
            "range": object_with(properties_of(Range)),
            **_chosen_by_name("model", MODELS, {}),
            **_chosen_by_name("filter", FILTERS, beside_filter),
        },
    }


def _experiment() -> Schema:
    properties = properties_of(Experiment)
    sections = {
        "model": _reference("model"),
        "observations": _reference("observations"),
        "prior": _reference("prior"),
        "filters": mapping_of(_reference("filter")),
        "sweep": _sweep(),
        "fit": _fit(),
    }
    for key, schema in sections.items():
        # Draft 7 ignores whatever stands beside a reference.
        properties[key] = {"description": properties[key]["description"], "allOf": [schema]}
    return object_with(properties) | {"allOf": [*map(_given_model, MODELS), _given_filters()]}


def _chosen_by_name(noun: str, kinds: Mapping[str, Any], beside: Schema) -> dict[str, Schema]:
    """A section without a built-in name may have any settings, since its class is not known."""
    names = [
        {"const": name, "description": sections_of(kind.__doc__)[""].partition("\n")[0]}
        for name, kind in kinds.items()
    ]
    section = {
        "type": "object",
        "properties": {"name": {"anyOf": [*names, _OWN_CLASS]}, **beside},
        "allOf": [{"if": _is_named([key]), "then": _reference(f"{noun}.{key}")} for key in kinds],
    }
    common: dict[str, Schema] = {key: {} for key in ("name", *beside)}
    labels = properties_of(Naming) if noun == "model" else {}
    return {noun: section} | {
        f"{noun}.{name}": object_with(common | labels | properties_of(kind))
        for name, kind in kinds.items()
    }


def _sweep() -> Schema:
    axes = {key: _axis_of("experiment", key) for key in SWEPT_VALUES}
    for section, kind in _SECTIONS.items():
        axes |= {f"{section}.{key}": _axis_of(section, key) for key in properties_of(kind)}
    return {
        **mapping_of(_axis({})),
        "type": ["object", "null"],
        "properties": axes,
        **_keys_like(f"{_dotted_keys()}|^{_one_of(SWEPT_VALUES)}$"),
    }


def _fit() -> Schema:
    keys = _keys_like(rf"{_dotted_keys()}|^filter\..")
    return mapping_of(PAIR) | keys | {"type": ["object", "null"]}


def _dotted_keys() -> str:
    sections = (rf"^{key}\.{_one_of(properties_of(kind))}(\.|$)" for key, kind in _SECTIONS.items())
    return "|".join([*sections, r"^model\..", r"^filters\..+\.."])


def _given_model(name: str) -> Schema:
    """An experiment's model also decides the settings in its filters' models, sweeps and fits."""
    settings = [*properties_of(MODELS[name]), *Naming.model_fields]
    keys = _keys_under(r"model\.", ["name", *settings])
    is_other = {"type": "object", "required": ["name"]}
    believed = {"if": is_other, "else": any_of(_reference(f"model.{name}"), NULL)}
    axes = {f"model.{key}": _axis_of(f"model.{name}", key) for key in settings}
    return {
        "if": {"properties": {"model": _is_named([name])}, "required": ["model"]},
        "then": {
            "properties": {"filters": _believing(believed), "sweep": {"properties": axes, **keys}},
            # A fit is of the model that each filter believes.
            "if": {"properties": {"filters": _believing({"not": is_other})}},
            "then": {"properties": {"fit": keys}},
        },
    }


def _believing(model: Schema) -> Schema:
    return {"additionalProperties": {"properties": {"model": model}}}


def _given_filters() -> Schema:
    """A schema cannot follow a label to its filter, but a setting that none has is misspelt."""
    settings = {key for kind in FILTERS.values() for key in properties_of(kind)}
    settings |= {"name", "model", "compare_with"}
    keys = _keys_under(r"filters?\.", sorted(settings), label=r"(.+\.)?")
    are_built_in = {"filters": {"additionalProperties": _is_named(FILTERS)}}
    return {
        # With all three, it is no mere amendment of an experiment that has other filters too.
        "if": {"properties": are_built_in, "required": ["model", "observations", "filters"]},
        "then": {"properties": {"sweep": keys, "fit": keys}},
    }


def _keys_under(section: str, settings: Iterable[str], label: str = "") -> Schema:
    """A dotted key that begins with this section must go on with one of these settings."""
    return _keys_like(rf"^(?!{section})|^{section}{label}{_one_of(settings)}(\.|$)")


def _keys_like(pattern: str) -> Schema:
    message = "This is no setting; write a dotted key such as filters.LABEL.inflation."
    return {"propertyNames": {"pattern": pattern, "patternErrorMessage": message}}


def _axis_of(definition: str, key: str) -> Schema:
    return _axis(_reference(f"{definition}/properties/{key}"))


def _axis(values: Schema) -> Schema:
    return any_of(list_of(values, minItems=1), _reference("range"))


def _is_named(names: Iterable[str]) -> Schema:
    return {"type": "object", "properties": {"name": {"enum": list(names)}}, "required": ["name"]}


def _one_of(words: Iterable[str]) -> str:
    return f"({'|'.join(dict.fromkeys(words))})"


def _reference(definition: str) -> Schema:
    return {"$ref": f"#/definitions/{definition}"}
