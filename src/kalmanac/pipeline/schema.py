"""The keys of an experiment file. Models and filters bring their own."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from kalmanac.core.errors import InputError, under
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
from kalmanac.steps.simulation import Start

Section = dict[str, Any]


class _Versioned(Settings):
    """What every experiment file may state, whatever its format.

    Parameters
    ----------
    format_version : int
        The version of the file's format. One that is newer than this Kalmanac's is refused.
    """

    format_version: Count = FORMAT_VERSION


def refuse_newer_format(content: Section) -> None:
    """Call this first: a newer format may have keys that we do not know."""
    version = _Versioned(format_version=content.get("format_version", 1)).format_version
    if version > FORMAT_VERSION:
        cause = f"{version} is newer than this Kalmanac's {FORMAT_VERSION}; upgrade Kalmanac"
        raise InputError(cause, "format_version")


def _check_folder_names(names: Iterable[str], owner: str, signs: str) -> None:
    folders = set()
    for name in names:
        if not re.fullmatch(rf"\w[\w{re.escape(signs)}]*", name) or len(name.encode()) > 100:
            *others, last = (f"'{sign}'" for sign in signs)
            raise InputError(
                f"{owner}'s name becomes a folder's: use up to 100 letters, digits, "
                f"{', '.join(others)} and {last}, beginning with a letter or a digit",
                name,
            )
        if name.casefold() in folders:
            raise InputError(f"differs from another {owner.split()[1]}'s name only in case", name)
        folders.add(name.casefold())


class PaperSection(Settings):
    """A paper of your own, whose printed numbers are held against your experiments.

    Parameters
    ----------
    title : str
        The heading of the paper's page in the report. Without one, the paper's name serves.
    citation : str
        Where the numbers were published. It stands under the title.
    published : str
        A CSV file of the printed numbers, relative to the experiment file. Its columns are
        `table`, `experiment`, `filter`, one for each sweep key, `score` and `published`.
    code : str
        A Python file that declares figures, claims and studies with `kalmanac.paper`.
    """

    title: str | None = None
    citation: str | None = None
    published: str | None = None
    code: str | None = None

    @field_validator("title", "citation", mode="before")
    @classmethod
    def _take_a_year_as_text(cls, given: Any) -> Any:
        return str(given) if type(given) in (int, float) else given

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if not (self.published or self.code):
            raise InputError("is required: the CSV file of the printed numbers", "published")
        if self.code is not None and not self.code.endswith(".py"):
            raise InputError(f"should be a Python file such as paper.py, not '{self.code}'", "code")
        return self


class Configuration(_Versioned):
    """An experiment file.

    Parameters
    ----------
    experiments : mapping
        The experiments, by name. Each gets a folder of that name under ``results/experiments``.
    papers : mapping
        Papers of your own, by name. Each name becomes a target, and a page of the report.
    seed : int
        All random numbers derive from it, and from the names of what they drive.
    reduced : bool
        Label the report as that of a reduced run, in which your papers get no verdicts.
    """

    seed: Index = DEFAULT_SEED
    reduced: bool = False  # labels the report
    experiments: Annotated[Section, Field(min_length=1)]
    papers: dict[str, PaperSection] = Field(default_factory=dict)

    @field_validator("papers", mode="before")
    @classmethod
    def _check_paper_names(cls, given: Any) -> Section:
        papers = as_mapping({} if given is None else given)
        _check_folder_names(papers, "a paper", "_-")  # with a dot, a target could be a file
        for name, section in papers.items():
            with under(name):
                papers[name] = as_mapping(section)
        return papers

    @field_validator("experiments", mode="before")
    @classmethod
    def _check_names(cls, given: Any) -> Section:
        _check_folder_names(experiments := as_mapping(given), "an experiment", "_-.")
        return experiments


class ObservationSection(Observing, Reading, Naming):
    """An experiment's observations: synthetic at an `interval` or `times`, or read from a `file`.

    Parameters
    ----------
    interval : float
        The model time from one synthetic observation to the next.
    times : list of float
        The times of the synthetic observations, after 0, in place of `interval` and `cycles`.
    file : str
        Measurements in a CSV, TSV, Excel or NetCDF file, relative to the experiment file.
    inputs : list of columns, or rows of numbers
        What drives the model: columns of the `file`, or in a twin experiment a row for time 0 and
        for each cycle. A row's input holds until the next row.
    """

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

    def by_row(self, labels: Labels) -> dict[str, Any]:
        """What the reader of the file has to know beyond `reading`."""
        settings = self.model_dump(mode="json", include=set(KEYS))
        settings["components"] = component_positions(settings["components"], labels)
        return by_row(settings | {"angles": angle_positions(settings["angles"], self)})

    def observing(self, folder: Path, labels: Labels, **stand_ins: Any) -> Observing:
        settings = {name: getattr(self, name) for name in Observing.model_fields}
        settings["components"] = component_positions(self.components, labels)
        settings |= {"angles": angle_positions(self.angles, self)} | stand_ins
        if self.function:
            settings["function"] = reference_from_here(self.function, folder)
        return Observing(**settings)

    def reading(self) -> Reading:
        return Reading(**{name: getattr(self, name) for name in Reading.model_fields})


class Experiment(Settings):
    """A model, its observations, and the filters that are compared on them.

    A twin experiment simulates a truth and observes it. One with an `observations.file` filters
    measurements instead.

    Parameters
    ----------
    model : mapping
        The model's `name` and its settings. Your own is named ``file.py:Class``.
    observations : mapping
        When and what is observed, and with what noise.
    filters : mapping
        By a label of your choice, each filter's `name` and its settings.
    prior : mapping
        What the filters know at the start. By default they start near the truth.
    resume : str
        For measurements: an earlier estimate's NetCDF file to carry on from, in place of `prior`.
    start : list of float, or {free_run: {spacing, states}}
        The truth's first state. By default it is drawn from the long-run distribution, or is where
        the model's spin-up ends. With `free_run`, it is any of the states that follow, as for the
        `prior`, but of a run of its own.
    cycles : int
        How many observation times a twin experiment has.
    duration : float
        The length of a twin experiment in model time, in place of `cycles`.
    truth_interval : float
        Record the truth at this spacing, so that a sweep of intervals shares one path.
    burn_in : int
        How many cycles the scores leave out at the start.
    replicates : int
        How many independent truths and sets of observations there are. The filters share them.
    seed : int
        Replaces the file's seed, for this experiment.
    keep : {"series", "skill"}
        Store the whole estimates, or only their error sums and one series for the pictures.
    forecast : int
        For measurements: how many cycles to forecast after the last one.
    sweep : mapping
        By dotted key, such as `observations.variance` or `filters.LABEL.members`, a list of values
        or a range with `from` and `to`. Every combination runs.
    fit : mapping
        By dotted key, the bounds [low, high] of each setting to fit by maximum likelihood. Each
        filter gets a fit of its own.
    """

    model: Section
    observations: ObservationSection
    filters: Section
    prior: TwinPrior = Field(default_factory=TwinPrior)
    resume: str | None = None
    start: Start = None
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
        if measured and self.prior.mean is None and not (self.resume or self.prior.free_run):
            raise InputError("is required, since measurements have no truth", "prior", "mean")
        return self


def check_label(label: str) -> None:
    if not label.strip() or not label.isprintable() or "/" in label or len(label) > 100:
        raise InputError("a filter's label is up to 100 printable characters, without '/'", label)
