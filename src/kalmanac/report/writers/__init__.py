"""What the job of each kind of product does. A product's key covers its writer alone."""

from importlib import import_module

from kalmanac.pipeline.worker import Order


def write(order: Order) -> None:
    import_module(f"{__name__}.{order['task']['rule']}").write(order)
