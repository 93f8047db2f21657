"""Keep Snakemake's account of every job off the screen. It stays whole in .snakemake/log/."""

import logging
from typing import Any

from snakemake.logging import logger
from snakemake.settings.enums import Quietness
from snakemake_interface_logger_plugins.common import LogEvent

INTERRUPTED = ("Terminating processes on user request", "Will exit after finishing")
_WORTH_SAYING = ("Nothing to be done", "Provided cores", "Waiting at most", *INTERRUPTED)
# The closing lines say this, and more.
_ENDINGS = ("Exiting because a job execution failed", "At least one job did not complete")


def hide_routine_lines(workflow: Any) -> None:
    if not is_asked_for(workflow):
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(lambda record: not _is_at_work(workflow) or _is_news(record))


def is_asked_for(workflow: Any) -> bool:
    """Whether an option says what Snakemake should print, which we then leave to it."""
    output = workflow.output_settings
    more = output.verbose or output.printshellcmds or output.debug_dag or output.show_failed_logs
    return bool(more or output.log_handler_settings or is_silenced(workflow))


def is_silenced(workflow: Any) -> bool:
    return bool({Quietness.ALL, Quietness.PROGRESS} & set(workflow.output_settings.quiet or ()))


def is_job_error(record: logging.LogRecord) -> bool:
    return bool(getattr(record, "event", None) == LogEvent.JOB_ERROR)


def _is_at_work(workflow: Any) -> bool:
    """Dry runs, listings and the like keep all that they print."""
    return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)


def _is_news(record: logging.LogRecord) -> bool:
    text = str(record.msg)
    if record.levelno < logging.WARNING:
        return text.startswith(_WORTH_SAYING)
    # A job that fails says why itself, and the supervisor speaks for one that could not.
    is_failure = is_job_error(record) or text.startswith("RuleException:\nCalledProcessError")
    return not (is_failure or any(ending in text for ending in _ENDINGS))
