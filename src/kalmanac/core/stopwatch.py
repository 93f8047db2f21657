"""Where a process's time goes, for the last line of a job's log."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

seconds_on: defaultdict[str, float] = defaultdict(float)


@contextmanager
def spending(on_what: str) -> Iterator[None]:
    """Count the processor time of a block or a function. Such blocks do not nest."""
    began = time.process_time()
    try:
        yield
    finally:
        seconds_on[on_what] += time.process_time() - began
