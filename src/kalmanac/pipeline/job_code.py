"""The code of a job that makes scores, tables or figures: planned once, and checked as it runs."""

from collections.abc import Sequence
from typing import NamedTuple

from kalmanac.core.fingerprint import digest, fingerprint
from kalmanac.pipeline.jobs import checksum
from kalmanac.pipeline.point_code import key_of_reference


class JobCode(NamedTuple):
    definitions: Sequence[str]  # dotted names in Kalmanac
    files: Sequence[str] = ()  # that the code reads, such as templates
    models: Sequence[str] = ()  # references to the classes that it rebuilds

    def key(self) -> str:
        files, models = map(checksum, self.files), map(key_of_reference, self.models)
        return digest([fingerprint(*self.definitions), list(files), list(models)])

    def planned(self) -> tuple["JobCode", str]:
        return self, self.key()
