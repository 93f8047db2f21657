"""Compute a study and store it."""

import json
from pathlib import Path

from kalmanac.pipeline import store
from kalmanac.pipeline.outputs import pieces_of
from kalmanac.pipeline.pieces import remembering
from kalmanac.pipeline.worker import Order
from kalmanac.report.inputs import arguments
from kalmanac.report.product import find_product


def write(order: Order) -> None:
    product, models = find_product(order["task"]["products"][0]), order["task"]["models"]
    with remembering(pieces_of(order), order["recipe"]):
        record = product.make(*arguments(product, models))
    store.write(Path(product.files[0]), record, summary=product.text, parameters=json.dumps(models))
