"""How jobs tell the run what they are doing: each appends lines of JSON to a file of its own.

Files, because they also reach the login node from a cluster's nodes. The journal only feeds the
display. No result depends on it, so a line that cannot be written is dropped.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

FOLDER_VARIABLE = "KALMANAC_JOURNAL"
Event = dict[str, Any]

_job, _began = "", 0.0


def begin(job: str) -> None:
    """This process does that job from now on."""
    global _job, _began
    _job, _began = job, time.monotonic()
    record(job, "started")


def note(event: str, **details: Any) -> None:
    """An event of this process's job, with the time that the job has taken so far."""
    record(_job, event, seconds=time.monotonic() - _began, **details)


def record(job: str, event: str, **details: Any) -> None:
    """`job` is its manifest's name. Events are: started, point, done, failed and said."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        line = json.dumps({"job": job, "event": event, **details})
        # A network file system shows a line to other machines once the file has been closed.
        with suppress(OSError), Path(folder, _file_of(job)).open("a", encoding="ascii") as file:
            file.write(f"{line}\n")


class Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._positions: dict[str, int] = {}
        self._ended: set[str] = set()

    def news(self) -> Iterator[Event]:
        """The events since the last call, each job's in their order."""
        names: set[str] = set()
        with suppress(OSError):
            names = {file.name for file in self._folder.iterdir()} - self._ended
        for name in sorted(names):
            for line in self._new_lines(name):
                with suppress(ValueError):  # a killed job left half of it
                    event = json.loads(line)
                    if event["event"] == "done":
                        self._ended.add(name)
                    yield event

    def _new_lines(self, name: str) -> list[bytes]:
        try:
            with (self._folder / name).open("rb") as file:
                start = file.seek(self._positions.get(name, 0))
                whole, newline, _ = file.read().rpartition(b"\n")
        except OSError:
            return []
        self._positions[name] = start + len(whole + newline)
        return whole.splitlines()


def _file_of(job: str) -> str:
    return hashlib.sha256(os.fsencode(job)).hexdigest()[:16]
