"""Make one of a paper's products."""

from importlib import import_module

from kalmanac.pipeline.worker import main

main(lambda order: import_module(f"kalmanac.report.writers.{order['task']['rule']}").write(order))
