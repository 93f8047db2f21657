"""An experiment's scores as CSV: by replicate, and summarised over the replicates."""

import json
from typing import Any

import numpy as np

from kalmanac.core.files import csv_text
from kalmanac.core.records import Array, Record

_BY_REPLICATE = ("run", "replicate")


def as_text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def standard_error(values: Array) -> Array:
    """Of the mean over the last axis: NaN for one replicate, and infinite if any diverged."""
    count = values.shape[-1]
    with np.errstate(all="ignore"):
        squares = np.sum((values - values.mean(axis=-1, keepdims=True)) ** 2, axis=-1)
        return np.where(
            np.isinf(values).any(axis=-1), np.inf, np.sqrt(squares / (count * (count - 1)))
        )


def by_replicate(runs: list[dict[str, Any]], sweep_keys: list[str], scores: Record) -> str:
    shape = scores["diverged"].data.shape
    columns = {
        name: np.broadcast_to(data.reshape(len(runs), -1), shape).tolist()
        for name, (dims, data) in scores.items()
        if dims in (("run",), _BY_REPLICATE)
    }
    rows = (
        [
            *_labels(run, sweep_keys),
            replicate,
            *(column[index][replicate] for column in columns.values()),
        ]
        for index, run in enumerate(runs)
        for replicate in range(shape[1])
    )
    return csv_text(["filter", *sweep_keys, "replicate", *columns], rows)


def summarised(runs: list[dict[str, Any]], sweep_keys: list[str], scores: Record) -> str:
    """Each score's mean and standard error, and the number of replicates that diverged."""
    diverged = scores["diverged"].data
    columns: dict[str, Any] = {"replicates": np.full(len(runs), diverged.shape[1])}
    columns["diverged"] = diverged.sum(axis=1)
    if "rmse" not in scores:
        likelihood = scores["log_likelihood"].data.mean(axis=1)
        columns["likelihood_rank"] = np.argsort(np.argsort(-likelihood, kind="stable")) + 1
    for name, (dims, data) in scores.items():
        if dims == _BY_REPLICATE and not name.startswith("diverged"):
            columns |= {name: data.mean(axis=1), f"{name}_standard_error": standard_error(data)}
        elif name == "reads_truth":
            columns[name] = data
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    rows = ([*_labels(run, sweep_keys), *row] for run, row in zip(runs, values, strict=True))
    return csv_text(["filter", *sweep_keys, *columns], rows)


def _labels(run: dict[str, Any], sweep_keys: list[str]) -> list[Any]:
    return [run["filter"], *(as_text(run["swept"].get(key)) for key in sweep_keys)]
