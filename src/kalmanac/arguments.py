"""Between what the library's functions take and return, and the records that the steps work on."""

import json
from typing import Any

import xarray as xr
from pydantic_core import to_json

from kalmanac.core.errors import InputError
from kalmanac.core.json_settings import as_json
from kalmanac.core.labels import as_dataset, check_same_order, labels_in, with_labels
from kalmanac.core.naming import Labels, Naming
from kalmanac.core.records import Record, Variable
from kalmanac.core.settings import Count, Index, Settings
from kalmanac.core.streams import DEFAULT_SEED
from kalmanac.core.versions import FORMAT_VERSION
from kalmanac.filters.base import Filter
from kalmanac.models.base import Model
from kalmanac.models.labels import component_labels
from kalmanac.observations.labels import channel_labels
from kalmanac.registry import MODELS
from kalmanac.steps.simulation import Start


class Arguments(Settings):
    seed: Index = DEFAULT_SEED
    burn_in: Index = 0
    forecast: Index = 0
    threads: Count | None = None
    start: Start = None


def expect(value: object, kind: type, name: str, what: str) -> None:
    if not isinstance(value, kind):
        given = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InputError(f"should be {what}, not {given}", name)


def record_of(dataset: xr.Dataset, name: str, *required: str) -> Record:
    expect(
        dataset,
        xr.Dataset,
        name,
        "an xarray Dataset" + " (see read_observations)" * (name == "observations"),
    )
    if "replicate" in dataset.dims:
        raise InputError("holds several replicates; choose one with .isel(replicate=0)", name)
    for variable in required:
        if variable not in dataset.variables:
            raise InputError("is missing", name, variable)
    ordered = dataset.transpose("time", "channel", "component", ..., missing_dims="ignore")
    return {
        str(key): Variable(tuple(map(str, variable.dims)), variable.to_numpy())
        for key, variable in ordered.variables.items()
    }


def dataset_of(record: Record, labels: Labels, **attributes: Any) -> xr.Dataset:
    return as_dataset(with_labels(record, labels), format_version=FORMAT_VERSION, **attributes)


def labels_of_run(model: Model, observed: Record) -> Labels:
    labels, seen = component_labels(model), labels_in(observed, "channel")
    check_same_order(labels, labels_in(observed), "observations")
    return labels | channel_labels(Naming(), observed, labels) | seen


def as_text(instance: Model | Filter[Any]) -> str:
    # Python's own encoder would take longer over a large matrix than a short run does.
    return to_json({"name": instance.name, **as_json(instance)}).decode()


def model_of(truth: xr.Dataset) -> Model | None:
    """The built-in model that a truth names. Data never makes us import code."""
    settings = json.loads(truth.attrs.get("model", "{}"))
    kind = MODELS.get(settings.pop("name", None))
    return kind(**settings) if kind and settings.keys() <= kind.model_fields.keys() else None
