"""The code of a job that makes scores, tables or figures: planned once, and checked as it runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kalmanac.core.fingerprint import digest, fingerprint
from kalmanac.core.keys.sources import PACKAGE
from kalmanac.core.versions import numerical_versions
from kalmanac.pipeline.jobs import checksum
from kalmanac.pipeline.point_code import key_of_reference


class JobCode(NamedTuple):
    definitions: Sequence[str]  # dotted names in Kalmanac
    files: Sequence[str] = ()  # that the code reads, such as templates
    models: Sequence[str] = ()  # references to the classes that it rebuilds, or a user's functions

    def key(self) -> str:
        files = [checksum(str(PACKAGE / file)) for file in self.files]
        models = [key_of_reference(model) for model in self.models]
        return digest([fingerprint(*self.definitions), files, models, numerical_versions()])

    def planned(self) -> tuple["JobCode", str]:
        """Our own files are named from the package, since a cluster's job runs a copy of it."""
        files = [str(Path(file).resolve()).removeprefix(f"{PACKAGE}/") for file in self.files]
        return self._replace(files=files), self.key()
