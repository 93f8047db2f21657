"""One filter on one set of observations, at once and without the workflow."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.files import csv_text, write_whole
from kalmanac.core.labels import labels_in, names_in, with_labels
from kalmanac.core.progress import showing
from kalmanac.core.records import Record, pick_replicate
from kalmanac.core.text_files import shown_path
from kalmanac.filters.learning.collapse import collapse_notices
from kalmanac.fitting.remarks import summary_of, warnings_of
from kalmanac.pipeline import store
from kalmanac.pipeline.compute import compute_point, point_attributes
from kalmanac.pipeline.data_file import read_data
from kalmanac.pipeline.experiment_file import ExperimentFile, Sources
from kalmanac.pipeline.experiments import expand
from kalmanac.pipeline.points import Point
from kalmanac.steps.divergence import account_of
from kalmanac.steps.resuming import pop_as_attributes

_CHUNK = 50_000  # rows of CSV


def assimilate(
    file: Path,
    data: Path | None,
    output: Path | None,
    experiment: str | None,
    label: str | None,
    resume: Path | None = None,
) -> None:
    if output and output.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"--output: {output} should end in .nc or .csv")
    point = _only_run(ExperimentFile.read(file), data, experiment, label, resume)
    measured = point.parameters.get("data")
    if output and measured and output.exists() and output.samefile(measured["file"]):
        raise InputError(f"--output: {output} is the file of the observations, and would be lost")
    if measured:
        print(read_data(measured).summary, file=sys.stderr)
    computed: dict[str, Record] = {}
    if "fit" in point.inputs:
        fit = pick_replicate(_compute(point.inputs["fit"], computed), 0)
        notices = (f"Notice: {text}" for text in warnings_of(fit))
        print(summary_of(fit), *notices, sep="\n", file=sys.stderr)
    elif resume and "fit" in point.parameters:
        print(f"Carrying on with the values that were fitted for {resume}", file=sys.stderr)
    with showing(file.name):
        estimate = with_labels(pick_replicate(_compute(point, computed), 0), point.labels)
    if estimate["diverged"].data:
        print(f"Notice: {account_of(estimate)}", file=sys.stderr)
        if resume and output and output.exists() and output.samefile(resume):
            raise InputError(f"--output: {output} is kept as it was, to carry on from")
    for notice in collapse_notices(estimate):
        print(f"Notice: {notice}", file=sys.stderr)
    state = pop_as_attributes(estimate)
    if output is None:
        sys.stdout.writelines(_as_csv(estimate))
    elif output.suffix.lower() == ".csv":
        write_whole(output, _as_csv(estimate))
    else:
        store.write(output, estimate, **point_attributes(point.parameters), **state)


def _only_run(
    file: ExperimentFile,
    data: Path | None,
    experiment: str | None,
    label: str | None,
    resume: Path | None,
) -> Point:
    content, shown = file.content, shown_path(file.path)
    experiments = content.get("experiments")
    if isinstance(experiments, dict) and experiments:
        name = _choose(list(map(str, experiments)), experiment, "experiment", shown)
        chosen = {str(key): value for key, value in experiments.items()}[name]
        if isinstance(chosen, dict):
            chosen = chosen | {"replicates": 1, "keep": "series"}
            if resume:
                chosen = {key: chosen[key] for key in chosen if key not in ("prior", "seed")}
                chosen["resume"] = str(resume.absolute())
            if data and isinstance(chosen.get("observations"), dict):
                chosen["observations"] = chosen["observations"] | {"file": str(data.absolute())}
        content = content | {"experiments": {name: chosen}}
    [expanded] = expand(Sources([ExperimentFile(file.path, file.text, content)], {})).values()
    label = _choose([run.label for run in expanded.samples], label, "filter", shown)
    runs = [run for run in expanded.runs if run.label == label]
    if len(runs) > 1:
        raise InputError(
            f"{shown}: its sweep makes {len(runs)} runs; remove it, or use 'kalmanac run'"
        )
    return runs[0].estimate


def _choose(names: list[str], given: str | None, what: str, shown: str) -> str:
    if given is None and len(names) > 1:
        raise InputError(
            f"{shown}: has several {what}s; give --{what} with one of {', '.join(names)}"
        )
    if given is not None and given not in names:
        raise InputError(f"{shown}: has no {what} '{given}'; {suggestion(given, names)}")
    return given or names[0]


def _compute(point: Point, computed: dict[str, Record]) -> Record:
    if point.file not in computed:
        inputs = {name: _compute(each, computed) for name, each in point.inputs.items()}
        computed[point.file] = compute_point(point.stage, point.parameters, inputs)
    return computed[point.file]


def _as_csv(estimate: Record) -> Iterator[str]:
    labels = labels_in(estimate)
    names = {"component": labels.get("component"), "channel": names_in(labels, "channel")}
    if "parameter" in estimate:
        names["parameter"] = estimate["parameter"].data.tolist()
    columns: dict[str, Any] = {"time": _time_column(estimate["time"].data)}
    for name, (dims, data) in estimate.items():
        if dims == ("time",) and name != "time":
            columns[name] = data
        elif len(dims) == 2 and dims[0] == "time" and dims[1] != "member":
            suffixes = names.get(dims[1]) or range(data.shape[1])
            columns |= {f"{name}_{suffix}": data[:, i] for i, suffix in enumerate(suffixes)}
    yield csv_text(list(columns), [])
    # By hand, which is three times faster than pandas or csv; no cell here needs quoting.
    for first in range(0, len(columns["time"]), _CHUNK):
        texts = [_texts(column[first : first + _CHUNK]) for column in columns.values()]
        yield "\n".join(map(",".join, zip(*texts, strict=True))).replace("nan", "") + "\n"


def _texts(values: Any) -> Iterable[str]:
    """Spelling a float is slow, and a variance soon repeats itself, so each is spelled once."""
    if values.dtype == float and np.unique(values[:100]).size < 50:
        bits, which = np.unique(values.view(np.int64), return_inverse=True)
        return list(np.array([*map(str, bits.view(float).tolist())], object)[which])
    return map(str, values.tolist())


def _time_column(times: Any) -> Any:
    """In the shortest form that loses nothing."""
    if times.dtype.kind != "M":
        return times.astype(int) if np.abs(times).max() < 1e15 and not (times % 1).any() else times
    unit = next(unit for unit in ("D", "s", "us") if (times.astype(f"M8[{unit}]") == times).all())
    return np.datetime_as_string(times.astype(f"M8[{unit}]"))
