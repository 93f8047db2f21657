"""The keys of an experiment file. Models and filters bring their own."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from kalmanac.errors import InputError
from kalmanac.observing import Observing
from kalmanac.pipeline.twin_prior import TwinPrior
from kalmanac.settings import Count, Index, Positive, Settings, Vector, as_mapping
from kalmanac.streams import DEFAULT_SEED
from kalmanac.versions import FORMAT_VERSION

Section = dict[str, Any]


def refuse_newer_format(content: Section) -> None:
    """Call this first: a newer format may have keys that we do not know."""
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"{version} is newer than this Kalmanac's {FORMAT_VERSION}; upgrade Kalmanac"
        raise InputError(cause, "format_version")


class Configuration(Settings):
    format_version: Count = FORMAT_VERSION
    seed: Index = DEFAULT_SEED
    experiments: Annotated[Section, Field(min_length=1)]

    @field_validator("experiments", mode="before")
    @classmethod
    def _check_names(cls, given: Any) -> Section:
        experiments, folders = as_mapping(given), set()
        for name in experiments:
            if not re.fullmatch(r"\w[\w.-]*", name) or len(name.encode()) > 100:
                raise InputError(
                    "an experiment's name becomes a folder's: use up to 100 letters, digits, "
                    "'_', '-' and '.', beginning with a letter or a digit",
                    name,
                )
            if name.casefold() in folders:
                raise InputError("differs from another experiment's name only in case", name)
            folders.add(name.casefold())
        return experiments


class ObservationSection(Observing):
    interval: Positive | None = None
    times: Vector | None = None

    def observing(self) -> Observing:
        return Observing(**self.model_dump(exclude={"interval", "times"}))


class Experiment(Settings):
    """An experiment with one value for each swept key."""

    model: Section
    observations: ObservationSection
    filters: Section
    prior: TwinPrior = Field(default_factory=TwinPrior)
    start: Vector | None = None
    cycles: Count | None = None
    duration: Positive | None = None
    truth_interval: Positive | None = None
    burn_in: Index = 0
    replicates: Count = 1
    seed: Index | None = None
    keep: Literal["series", "skill"] = "series"
    sweep: Section | None = None


def check_label(label: str) -> None:
    if not label.strip() or not label.isprintable() or "/" in label or len(label) > 100:
        raise InputError("a filter's label is up to 100 printable characters, without '/'", label)
