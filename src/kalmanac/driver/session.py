"""What the Snakefile does before it plans. Every run pays for this, so it imports little."""

from typing import Any

from kalmanac.core.errors import one_message
from kalmanac.driver.conda import enter_environment
from kalmanac.driver.display.snakemake_log import hide_routine_lines


def prepare_run(workflow: Any) -> None:
    with one_message():
        enter_environment(workflow)
    hide_routine_lines(workflow)
