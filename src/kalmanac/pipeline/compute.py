"""Compute those points of a batch that the store does not hold."""

import json
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from kalmanac.core.errors import InputError
from kalmanac.core.records import Record
from kalmanac.pipeline import store
from kalmanac.pipeline.points import code_fingerprint
from kalmanac.pipeline.worker import Order, log, progress


def compute_batch(order: Order) -> None:
    points = order["task"]["points"]
    missing = [p for p in points if order["forced"] or not store.is_sound(Path(p["file"]))]
    log.debug("%d of %d points are already stored", len(points) - len(missing), len(points))
    # Neighbouring points share their truth, and often their observations.
    read = lru_cache(maxsize=2)(store.read)
    for point in progress(missing, order["title"]):
        try:
            _compute(read, **point)
        except Exception as error:
            error.add_note(f"point {Path(point['file']).stem}")
            raise
        log.debug("computed %s", point["file"])


def _compute(
    read: Callable[[Path], Record],
    stage: str,
    file: str,
    parameters: dict[str, Any],
    inputs: dict[str, str],
    code: str,
) -> None:
    compute = import_module(f"kalmanac.pipeline.stages.{stage}").compute
    if code_fingerprint(stage, parameters) != code:
        raise InputError("its source code was edited after the workflow started; run again")
    record = compute(parameters, **{name: read(Path(inputs[name])) for name in inputs})
    store.write(
        Path(file), record, **point_attributes(parameters), inputs=json.dumps(inputs), code=code
    )


def point_attributes(parameters: dict[str, Any]) -> dict[str, Any]:
    return {"seed": parameters["seed"], "parameters": json.dumps(parameters)}
