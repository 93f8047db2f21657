"""Compute those points of a batch that the store does not hold."""

import json
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from kalmanac.core.errors import Message
from kalmanac.core.labels import with_labels
from kalmanac.core.naming import Labels
from kalmanac.core.records import Record, pick_replicate
from kalmanac.pipeline import journal, store
from kalmanac.pipeline.point_code import check_unedited, code_key, load_code, stage_module
from kalmanac.pipeline.relabelling import finder_of_same_numbers, read_unlabelled
from kalmanac.pipeline.worker import Order, log, progress


def compute_batch(order: Order) -> None:
    points = order["task"]["points"]
    sound = set(order.get("sound", ()))
    doubtful = (point for point in points if point["file"] not in sound)
    missing = [p for p in doubtful if order["forced"] or not store.is_sound(Path(p["file"]))]
    log.debug("%d of %d points are already stored", len(points) - len(missing), len(points))
    # All of it before any is examined or run, since one file's import may change another's values.
    for point in missing:
        load_code(point["parameters"])
    for point in missing:
        code_key(point["stage"], point["parameters"])
    # Neighbouring points share their truth, and often their observations.
    read = lru_cache(maxsize=2)(read_unlabelled)
    find = finder_of_same_numbers()
    diverged: list[Message] = []
    for point in progress(missing, order["title"]):
        try:
            record = _compute(read, None if order["forced"] else find(Path(point["file"])), **point)
        except Exception as error:
            error.add_note(f"point {Path(point['file']).stem}")
            raise
        log.debug("computed %s", point["file"])
        journal.note("point")
        diverged += _log_divergences(record, point["file"])
    if diverged:  # a sweep may have hundreds, which would flood the terminal
        more = f" (the job's log lists {len(diverged) - 1} more)" * (len(diverged) > 1)
        log.warning("Notice: %s: %s%s", order["title"], diverged[0], more)


def _log_divergences(record: Record, file: str) -> list[Message]:
    if "diverged_cause" not in record:
        return []
    from kalmanac.steps.divergence import account_of  # which other stages need not wait for

    accounts = []
    for replicate in record["diverged"].data.nonzero()[0].tolist():
        accounts.append(account_of(pick_replicate(record, replicate)))
        log.debug("%s, replicate %d: %s", file, replicate, accounts[-1])
    return accounts


def _compute(
    read: Callable[[Path], Record],
    record: Record | None,
    stage: str,
    file: str,
    parameters: dict[str, Any],
    inputs: dict[str, str],
    code: str,
    labels: Labels,
) -> Record:
    check_unedited(code, code_key(stage, parameters))
    if record is None:
        records = {name: read(Path(inputs[name])) for name in inputs}
        record = compute_point(stage, parameters, records)
    record = with_labels(record, labels)
    check_unedited(code, code_key(stage, parameters))  # the files that it depends on
    store.write(
        Path(file), record, **point_attributes(parameters), inputs=json.dumps(inputs), code=code
    )
    return record


def compute_point(stage: str, parameters: dict[str, Any], inputs: dict[str, Record]) -> Record:
    record: Record = import_module(stage_module(stage, parameters)).compute(parameters, **inputs)
    return record


def point_attributes(parameters: dict[str, Any]) -> dict[str, Any]:
    return {"seed": parameters["seed"], "parameters": json.dumps(parameters)}
