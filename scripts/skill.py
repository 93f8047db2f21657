"""Score an experiment."""

from kalmanac.pipeline.worker import main

main("kalmanac.pipeline.skill:write_skill")
