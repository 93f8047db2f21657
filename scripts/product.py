"""Make a table, a figure or another product of the results."""

from kalmanac.pipeline.worker import main

main("kalmanac.report.writers:write")
