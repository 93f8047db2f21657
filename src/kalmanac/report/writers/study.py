"""Compute a study and store it."""

import json
from pathlib import Path

from kalmanac.pipeline import store
from kalmanac.pipeline.worker import Order
from kalmanac.plugins import load
from kalmanac.report.inputs import arguments


def write(order: Order) -> None:
    product, models = load(order["task"]["products"][0]), order["task"]["models"]
    record = product.make(*arguments(product, models))
    store.write(Path(product.files[0]), record, summary=product.text, parameters=json.dumps(models))
