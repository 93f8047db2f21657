"""One run at a time in a folder. The system releases this lock when its owner dies."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kalmanac.core.errors import InputError

_FOLDER = Path(".snakemake/kalmanac")


@contextmanager
def hold_folder() -> Iterator[None]:
    _FOLDER.mkdir(parents=True, exist_ok=True)
    lock, owner = FileLock(_FOLDER / "run.lock", timeout=0, thread_local=False), _FOLDER / "owner"
    try:
        lock.acquire()
    except Timeout:
        who = f" ({owner.read_text()})" if owner.exists() else ""
        raise InputError(
            f"another run{who} is at work in {Path.cwd()}; wait for it, or stop it"
        ) from None
    try:
        owner.write_text(f"process {os.getpid()} on {socket.gethostname()}")
        yield
    finally:
        lock.release()
