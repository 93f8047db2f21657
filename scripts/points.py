"""Compute a batch of truths, observations or estimates."""

from kalmanac.pipeline.compute import compute_batch
from kalmanac.pipeline.worker import main

main(compute_batch)
