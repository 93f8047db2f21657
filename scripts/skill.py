"""Score an experiment."""

from kalmanac.pipeline.skill import write_skill
from kalmanac.pipeline.worker import main

main(write_skill)
