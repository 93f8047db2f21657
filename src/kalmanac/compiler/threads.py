"""Share independent pieces of work among threads, with the same bits on any number of them.

A compiled loop calls back into Python, which hands out ranges of pieces to an `@unlocked` function.
What a piece is, and whether a problem goes this way at all, depends on its size alone, so the same
machine code does the same sums on one thread as on many. No thread outlives a call, which keeps
forking safe. A call costs about 0.1 ms, and only large problems make one.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

from numba import types
from threadpoolctl import ThreadpoolController

from kalmanac.compiler.code_cache import link

_RANGES_PER_THREAD = 8  # so that a thread that is slowed down holds up the others only briefly

Task = Callable[..., None]  # task(first, last, *arguments) does the pieces from first up to last


@cache
def task_of(function: Callable[..., None], *arguments: Any) -> Task:
    """The machine code of an `@unlocked` function, for these types after `first` and `last`."""
    signature = types.void(types.int64, types.int64, *arguments)
    task: Task = link(function, signature).overloads[signature.args].entry_point
    return task


def share(task: Task, pieces: int, arguments: list[tuple[Any, ...]]) -> None:
    """Do all pieces, on a thread for each tuple of arguments. This thread is the first of them."""
    own, *others = arguments[:pieces]
    length = -(-pieces // (_RANGES_PER_THREAD * len(arguments)))
    waiting = deque(range(0, pieces, length))

    def work(given: tuple[Any, ...]) -> None:
        try:
            while (first := _next_of(waiting)) is not None:
                task(first, min(first + length, pieces), *given)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the others stop too

    # BLAS's own threads would compete with ours, and may add up a sum in another order.
    with _blas().limit(limits=1), ThreadPoolExecutor(len(others) or 1) as pool:
        helpers = [pool.submit(work, given) for given in others]
        work(own)
        for helper in helpers:
            helper.result()


def _next_of(waiting: deque[int]) -> int | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")
