"""What the login node and a cluster's nodes both know of a run's bundles: one file of JSON each.

The Snakemake on a node reads these and workflow/bundles.smk, and never the user's configuration.
"""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypedDict

from kalmanac.core.files import write_whole

FOLDER_VARIABLE = "KALMANAC_BUNDLES"


class Member(TypedDict):
    manifest: str
    needs: list[str]  # the manifests of other jobs of this run
    outputs: list[str]
    command: str


class Bundle(TypedDict):
    members: list[Member]
    after: list[str]  # the names of the bundles that it waits for
    threads: int
    resources: list[dict[str, Any]]  # for each attempt
    keep_going: bool


class Orders:
    def __init__(self) -> None:
        self.folder = Path(os.environ[FOLDER_VARIABLE])
        self._read: dict[str, Bundle] = {}

    def write(self, bundles: dict[str, Bundle]) -> None:
        for name, bundle in bundles.items():
            write_whole(self.folder / f"bundles/{name}.json", json.dumps(bundle))
        asked = {key for each in bundles.values() for keys in each["resources"] for key in keys}
        write_whole(self.folder / "resources.json", json.dumps(sorted(asked)))

    def __getitem__(self, name: str) -> Bundle:
        if name not in self._read:
            self._read[name] = json.loads((self.folder / f"bundles/{name}.json").read_bytes())
        return self._read[name]

    def receipt(self, name: str) -> str:
        """A bundle's output. It lists the members that failed, or that need one that did."""
        return f"{self.folder}/receipts/{name}.json"

    def unfinished(self, name: str) -> list[str]:
        return list(json.loads(Path(self.receipt(name)).read_bytes()))

    # The rest are the rule's functions.

    def inputs(self, wildcards: Any) -> list[str]:
        return [self.receipt(name) for name in self[wildcards.name]["after"]]

    def threads(self, wildcards: Any) -> int:
        return self[wildcards.name]["threads"]

    def resources(self) -> dict[str, Callable[..., Any]]:
        def of(key: str) -> Callable[..., Any]:
            return lambda wildcards, attempt: self[wildcards.name]["resources"][attempt - 1].get(
                key
            )

        return {key: of(key) for key in json.loads((self.folder / "resources.json").read_bytes())}

    def command(self, wildcards: Any) -> list[str]:
        return [sys.executable, "-P", "-m", "kalmanac.driver.cluster.node", wildcards.name]
