"""The keys of an experiment file. Models and filters bring their own."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from kalmanac.core.errors import InputError
from kalmanac.core.naming import Labels, Naming
from kalmanac.core.plugins import reference_from_here
from kalmanac.core.settings import Count, Index, Positive, Settings, Vector, as_mapping, as_numbers
from kalmanac.core.streams import DEFAULT_SEED
from kalmanac.core.versions import FORMAT_VERSION
from kalmanac.data.measurements import Reading
from kalmanac.data.row_settings import KEYS, by_row, holds_truth_value, varies_by_row
from kalmanac.observations.labels import angle_positions, component_positions
from kalmanac.pipeline.twin_prior import TwinPrior
from kalmanac.steps.observing import Observing

Section = dict[str, Any]


class _Versioned(Settings):
    format_version: Count = FORMAT_VERSION


def refuse_newer_format(content: Section) -> None:
    """Call this first: a newer format may have keys that we do not know."""
    version = _Versioned(format_version=content.get("format_version", 1)).format_version
    if version > FORMAT_VERSION:
        cause = f"{version} is newer than this Kalmanac's {FORMAT_VERSION}; upgrade Kalmanac"
        raise InputError(cause, "format_version")


class Configuration(_Versioned):
    seed: Index = DEFAULT_SEED
    reduced: bool = False  # labels the report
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


class ObservationSection(Observing, Reading, Naming):
    """Synthetic observations have an `interval` or `times`, and measured ones a `file`."""

    interval: Positive | None = None
    times: Vector | None = None
    file: str | None = None
    function: str | None = None
    components: Any = None  # positions, or names that the model has
    # With a file, these may name its columns.
    operator: Any = None
    variance: Any = None
    standard_deviation: Any = None
    angles: Any = None
    inputs: Any = None

    @field_validator("operator", "variance", "standard_deviation", mode="before")
    @classmethod
    def _numbers_or_columns(cls, given: Any, info: ValidationInfo) -> Any:
        if given is None or holds_truth_value(given) or varies_by_row(str(info.field_name), given):
            return given
        return as_numbers(given, ranks=(2,) if info.field_name == "operator" else (0, 1))

    def by_row(self) -> dict[str, Any]:
        """What the reader of the file has to know beyond `reading`."""
        settings = self.model_dump(mode="json", include=set(KEYS))
        return by_row(settings | {"angles": angle_positions(settings["angles"], self)})

    def observing(self, folder: Path, labels: Labels, **stand_ins: Any) -> Observing:
        settings = {name: getattr(self, name) for name in Observing.model_fields}
        settings |= {"angles": angle_positions(self.angles, self)} | stand_ins
        settings["components"] = component_positions(self.components, labels)
        if self.function:
            settings["function"] = reference_from_here(self.function, folder)
        return Observing(**settings)

    def reading(self) -> Reading:
        return Reading(**{name: getattr(self, name) for name in Reading.model_fields})


class Experiment(Settings):
    """An experiment with one value for each swept key."""

    model: Section
    observations: ObservationSection
    filters: Section
    prior: TwinPrior = Field(default_factory=TwinPrior)
    resume: str | None = None
    start: Vector | None = None
    cycles: Count | None = None
    duration: Positive | None = None
    truth_interval: Positive | None = None
    burn_in: Index = 0
    replicates: Count = 1
    seed: Index | None = None
    keep: Literal["series", "skill"] = "series"
    forecast: Index = 0
    sweep: Section | None = None
    fit: Any = None  # see fits.py

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        measured = self.observations.file is not None
        if measured:
            own = ("start", "cycles", "duration", "truth_interval")
            nested = ("interval", "times", "noise_free")
        else:
            own, nested = ("forecast", "resume"), tuple(Reading.model_fields)  # type: ignore[assignment]
        stray = [(key,) for key in own if getattr(self, key)]
        section = self.observations.model_dump(include=set(nested), exclude_defaults=True)
        if section.get("time_unit") == "days":  # which says nothing new
            del section["time_unit"]
        for key in [*stray, *(("observations", key) for key in section)]:
            kind = "twin experiments" if measured else "measurements from an observations.file"
            raise InputError(f"applies only to {kind}", *key)
        if self.resume and (rivals := {"prior", "seed"} & self.model_fields_set):
            raise InputError(f"cannot be given together with '{min(rivals)}'", "resume")
        if self.resume and self.replicates > 1:
            raise InputError("a resumed run is one run, with the earlier one's draws", "replicates")
        if measured and self.prior.mean is None and not self.resume:
            raise InputError("is required, since measurements have no truth", "prior", "mean")
        return self


def check_label(label: str) -> None:
    if not label.strip() or not label.isprintable() or "/" in label or len(label) > 100:
        raise InputError("a filter's label is up to 100 printable characters, without '/'", label)
