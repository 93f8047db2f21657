"""Compute a batch of truths, observations or estimates."""

from kalmanac.pipeline.worker import main

main("kalmanac.pipeline.compute:compute_batch")
