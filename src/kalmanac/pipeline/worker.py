"""The frame around every job's process: its order, its log, its errors and its manifest."""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from kalmanac.errors import cause_of
from kalmanac.pipeline.jobs import order_file, write_manifest

Item = TypeVar("Item")
Order = dict[str, Any]

PROGRESS_SECONDS = 10.0
log = logging.getLogger("kalmanac")


def main(work: Callable[[Order], None]) -> None:
    """Carry out the job whose manifest and log the command line names."""
    manifest, log_file = map(Path, sys.argv[1:])
    title = str(manifest)
    try:
        _start_log(log_file)
        order = json.loads(order_file(manifest).read_bytes())
        title, began = order["title"], time.perf_counter()
        cluster = os.environ.get("SLURM_JOB_ID")
        log.debug("%s: started%s", title, f" as SLURM job {cluster}" if cluster else "")
        work(order)
        write_manifest(manifest, order["key"], order["files"])
        order_file(manifest).unlink()
        log.debug("%s: done in %.1f s", title, time.perf_counter() - began)
    except Exception as error:
        log.debug("The traceback:", exc_info=True)
        notes = "".join(f", {note}" for note in getattr(error, "__notes__", ()))
        log.error("Error in %s%s: %s (log: %s)", title, notes, cause_of(error), log_file)
        sys.exit(1)


def progress(items: Sequence[Item], title: str) -> Iterator[Item]:
    """Yield the items, and report now and then how far the work has come."""
    reported = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - reported > PROGRESS_SECONDS:
            log.info("%s: %d of %d done", title, done, len(items))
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
