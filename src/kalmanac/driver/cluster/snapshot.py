"""Copies of the code and the data that a run was planned with, for jobs that start hours later.

Kalmanac's own package is copied whole. The user's files are copied into a *mirror*: a folder that
repeats the file system's tree, in which everything else, such as results/, is a link to the real
thing. Jobs work in the mirror's image of the working folder, so relative paths and `__file__` lead
to the copies. They still check every key, so a file that was missed is refused if it is edited.
"""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from kalmanac.core.files import write_whole
from kalmanac.core.keys.sources import PACKAGE
from kalmanac.core.locations import workflow_folder
from kalmanac.core.mirror import MIRROR_VARIABLE
from kalmanac.core.text_files import shown_path

_MOST_BYTES = 2e9
_MOST_DISTANT_LINKS = 1000


class Snapshot:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.mirror = self.folder / "mirror"
        self._copies: dict[Path, tuple[int, int]] = {}  # each file's and its copy's time of change
        self._folders: set[Path] = set()

    def take(self, orders: Sequence[Path]) -> None:
        """For the jobs with these orders. Processes that start later import the copied package."""
        package = self.folder / "package/kalmanac"
        shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__", "_workflow"))
        (package / "_workflow").symlink_to(workflow_folder())
        path = [str(package.parent), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, path))

        write_whole(self.folder / "orders.json", json.dumps(list(map(str, orders))))
        if files := self._survey(Path.cwd(), dict(os.environ)):
            self._copy(self._affordable([Path(file) for file in files]))
            if self._survey(self._image(Path.cwd()), self._environment()) is None:
                shutil.rmtree(self.mirror)
                files = None
        if files is None:
            print(
                "Notice: a copy of your code does not give the values that were planned with, so "
                "jobs read your own files, and stop if you edit them meanwhile",
                file=sys.stderr,
            )

    def enter(self) -> None:
        """Make this process's children work in the snapshot."""
        if self.mirror.exists():
            os.environ.update(self._environment())
            os.chdir(self._image(Path.cwd()))

    def return_new_files(self) -> None:
        """Move what the user's code wrote in the mirror to where a local run would have put it."""
        for folder in self._folders if self.mirror.exists() else ():
            for image in self._image(folder).iterdir():
                real = folder / image.name
                if image.is_symlink() or real in self._folders or image.name == "__pycache__":
                    continue
                with suppress(OSError):
                    if real not in self._copies:
                        is_due = not os.path.lexists(real)
                    else:
                        was, copy_was = self._copies[real]
                        is_due = _changed(image) != copy_was and _changed(real) == was
                    if is_due:
                        shutil.move(image, real)

    def _survey(self, folder: Path, environment: dict[str, str]) -> list[str] | None:
        """The user's files that decide the orders' keys; None if those are not as planned."""
        found = self.folder / "files.json"
        command = [sys.executable, "-P", "-m", "kalmanac.driver.cluster.survey"]
        command += [str(self.folder / "orders.json"), str(found)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
        return None if done.returncode else list(json.loads(found.read_bytes()))

    def _affordable(self, files: list[Path]) -> list[Path]:
        chosen, size = [], 0
        for file in sorted(files, key=lambda file: file.stat().st_size):
            size += file.stat().st_size
            if size <= _MOST_BYTES:
                chosen.append(file)
        if left_out := sorted(set(files).difference(chosen)):
            more = f" and {len(left_out) - 1} more" if left_out[1:] else ""
            print(
                f"Notice: your data are too large to copy for the jobs. They stop if you edit "
                f"{shown_path(left_out[0])}{more} meanwhile",
                file=sys.stderr,
            )
        return chosen

    def _copy(self, files: Iterable[Path]) -> None:
        here = Path.cwd()
        self._folders = {here, *here.parents}
        for named in files:
            file = named.resolve()
            # Also the folders on the way to it, so that a link among them leads to the copy.
            self._folders.update(file.parents)
            for step in named.parents:
                self._folders.update((step.resolve(), *step.resolve().parents))
            self._image(file.parent).mkdir(parents=True, exist_ok=True)
            before = _changed(file)
            shutil.copy2(file, self._image(file))
            self._copies[file] = before, _changed(self._image(file))
        for folder in self._folders:
            self._image(folder).mkdir(parents=True, exist_ok=True)
        for folder in self._folders:
            self._link_the_rest(folder, is_distant=folder in here.parent.parents)

    def _link_the_rest(self, folder: Path, is_distant: bool) -> None:
        entries = []
        with suppress(PermissionError):
            entries = list(folder.iterdir())
        if is_distant and len(entries) > _MOST_DISTANT_LINKS:  # such as all users' homes
            return
        for entry in entries:
            if entry not in self._copies and entry not in self._folders:
                # Unlike Path.resolve, this takes a loop of links without an error.
                target = Path(os.path.realpath(entry)) if os.path.islink(entry) else entry  # noqa: PTH114
                is_mirrored = target in self._copies or target in self._folders
                self._image(entry).symlink_to(self._image(target) if is_mirrored else entry)

    def _image(self, path: Path) -> Path:
        return Path(f"{self.mirror}{path}")

    def _environment(self) -> dict[str, str]:
        package, *entries = os.environ["PYTHONPATH"].split(os.pathsep)
        images = {entry: self._image(Path(entry).resolve()) for entry in entries}
        path = [
            str(image) if image.is_dir() and not image.is_symlink() else entry
            for entry, image in images.items()
        ]
        own = {MIRROR_VARIABLE: str(self.mirror), "PYTHONPATH": os.pathsep.join([package, *path])}
        return os.environ | own


def _changed(file: Path) -> int:
    return file.stat().st_ctime_ns
