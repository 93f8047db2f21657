"""A progress bar for long library calls, in terminals and notebooks.

Loops call `report_cycle`, which does nothing unless a caller has asked for the bar by `showing`.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

QUIET_SECONDS = 2.0  # a call that ends sooner shows nothing


class _Bar:
    def __init__(self, title: str, unit: str) -> None:
        self.title, self.unit = title, unit
        self.began = time.monotonic()
        self.drawn: Any = None

    def update(self, done: int, total: int | None) -> None:
        if self.drawn is not None and (total != self.drawn.total or done < self.drawn.n):
            self.close()  # another pass has begun, such as the smoother's
        if self.drawn is not None:
            self.drawn.update(done - self.drawn.n)
        elif time.monotonic() - self.began >= QUIET_SECONDS and _is_watched():
            from tqdm import tqdm

            self.drawn = tqdm(
                desc=self.title,
                initial=done,
                total=total,
                unit=f" {self.unit}",
                leave=False,
                miniters=0,
                dynamic_ncols=True,
            )

    def close(self) -> None:
        if self.drawn is not None:
            self.drawn.close()
            self.drawn = None


_bar: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def showing(title: str, unit: str = "cycles") -> Iterator[Callable[[int, int | None], None]]:
    """Show how far this block has come, unless an outer block already does.

    Cycles count themselves. For another unit, call what is yielded with the count so far and the
    total, or None if that is not known.
    """
    if _bar.get() is not None:
        yield lambda done, total: None
        return
    token = _bar.set(bar := _Bar(title, unit))
    try:
        yield bar.update
    finally:
        _bar.reset(token)
        bar.close()


def report_cycle(done: int, total: int) -> None:
    if (bar := _bar.get()) is not None and bar.unit == "cycles":
        bar.update(done, total)


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())
