"""The frame around every job's process: its order, its log, its errors and its manifest."""

import json
import logging
import os
import pkgutil
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from kalmanac.core.errors import cause_of
from kalmanac.core.mirror import guard_originals
from kalmanac.core.stopwatch import seconds_on
from kalmanac.pipeline import journal
from kalmanac.pipeline.hand_over import hand_over
from kalmanac.pipeline.jobs import order_file, write_manifest

Item = TypeVar("Item")
Order = dict[str, Any]

PROGRESS_SECONDS = 10.0
log = logging.getLogger("kalmanac")


def main(work: str) -> None:
    """Do the job whose manifest and log the command line names, by the function 'module:name'."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C needs no traceback from every job
    status = hand_over([work, *sys.argv[1:]])
    sys.exit(run(work, *sys.argv[1:]) if status is None else status)


def run(work: str, manifest_name: str, log_name: str) -> int:
    """Do a job in this process, and return its exit status."""
    manifest, title = Path(manifest_name), manifest_name
    journal.begin(manifest_name)
    try:
        guard_originals()
        _start_log(Path(log_name))
        order = json.loads(order_file(manifest).read_bytes())
        title, function = order["title"], pkgutil.resolve_name(work)
        cluster, node = os.environ.get("SLURM_JOB_ID"), os.environ.get("SLURMD_NODENAME")
        log.debug("%s: started%s", title, f" as SLURM job {cluster} on {node}" if cluster else "")
        seconds_on.clear()
        began, used = time.perf_counter(), time.process_time()
        _check_code(order)
        function(order)
        _check_code(order)  # the files that it reads
        write_manifest(manifest, order)
        order_file(manifest).unlink()
        shares = {**seconds_on, "the rest": time.process_time() - used - sum(seconds_on.values())}
        spent = ", ".join(f"{what} {seconds:.2f} s" for what, seconds in shares.items())
        log.debug("%s: done in %.1f s; processor: %s", title, time.perf_counter() - began, spent)
    except Exception as error:
        log.debug("The traceback:", exc_info=True)
        notes = "".join(f", {note}" for note in getattr(error, "__notes__", ()))
        log.error("Error in %s%s: %s (log: %s)", title, notes, cause_of(error), log_name)
        journal.note("failed")
        return 1
    journal.note("done", outcome=order.get("outcome"))
    return 0


def _check_code(order: Order) -> None:
    # Imported only here, so that handing a job over stays quick.
    from kalmanac.pipeline.job_code import JobCode
    from kalmanac.pipeline.point_code import check_libraries, check_unedited

    check_libraries()
    if order.get("code"):
        code, key = order["code"]
        check_unedited(key, JobCode(*code).key())


def progress(items: Sequence[Item], title: str) -> Iterator[Item]:
    """Yield the items, and log now and then how far the work has come."""
    reported = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - reported > PROGRESS_SECONDS:
            log.debug("%s: %d of %d done", title, done, len(items))
            reported = time.monotonic()
        yield item


def _start_log(file: Path) -> None:
    # A full disk must not bury the one message under reports that logging failed too.
    logging.raiseExceptions = False
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    log.setLevel(logging.DEBUG)
    log.addHandler(terminal)
    file.parent.mkdir(parents=True, exist_ok=True)
    kept = logging.FileHandler(file, "w", encoding="utf-8")
    kept.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log.addHandler(kept)
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").addHandler(kept)
