"""What the job of each kind of product does. A product's key covers its writer alone."""

from importlib import import_module

from kalmanac.pipeline.outputs import making
from kalmanac.pipeline.worker import Order


def write(order: Order) -> None:
    rule = order["task"]["rule"]
    # The front page names the run that wrote it, so no earlier one will do.
    with making(order, may_reuse=rule != "pages") as is_needed:
        if is_needed:
            import_module(f"{__name__}.{rule}").write(order)
