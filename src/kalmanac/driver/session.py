"""What the Snakefile does before it plans. Every run pays for this, so it imports little."""

import sys
from types import TracebackType
from typing import Any

from kalmanac.core.errors import one_message
from kalmanac.driver.conda import enter_environment
from kalmanac.driver.display.snakemake_log import hide_routine_lines


def prepare_run(workflow: Any) -> None:
    sys.excepthook = _report_unless_interrupt
    with one_message():
        enter_environment(workflow)
    hide_routine_lines(workflow)


def _report_unless_interrupt(
    kind: type[BaseException], error: BaseException, traceback: TracebackType | None
) -> None:
    """Snakemake takes Ctrl-C calmly while jobs run, but not while we plan."""
    if not issubclass(kind, KeyboardInterrupt):
        sys.__excepthook__(kind, error, traceback)
