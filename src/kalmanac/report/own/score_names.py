"""Which scores a run will have, found before it runs by scoring a made-up estimate of its shape."""

import json
from difflib import get_close_matches
from functools import cache

import numpy as np

from kalmanac.core.errors import suggestion
from kalmanac.core.labels import names_in
from kalmanac.core.plugins import load, rebuild
from kalmanac.core.records import Variable, coordinate
from kalmanac.models.base import Model
from kalmanac.pipeline.point_code import is_users
from kalmanac.pipeline.runs import Run
from kalmanac.report.own.printed import PrintedRow
from kalmanac.scoring.error_sums import sum_errors
from kalmanac.scoring.scores import scores_from

# Any series that a filter records gives these two scores, which only its run can confirm.
_OF_OWN_SERIES = ("mean_", "final_")


def check_score(row: PrintedRow, run: Run) -> int | None:
    """Refuse a score that the run will not have. Returns the position of the row's component."""
    parameters, score = run.estimate.parameters, row.cells["score"]
    size, method = _dimension(json.dumps(parameters["filter_model"])), parameters["filter"]
    gives = {
        "truth": "truth" in run.estimate.inputs,
        "reference": "reference" in parameters,
        "smoothed": bool(is_users(method["class"]) or method.get("smooth") or method.get("lag")),
    }
    kind = load(parameters["model"]["class"])
    scores = _scores(kind, size, **gives)
    if score not in scores:
        lacks = {
            "truth": "needs a truth, which measurements from a file do not have",
            "reference": f"needs 'compare_with' on the filter '{run.label}'",
            "smoothed": f"needs a smoother, and '{run.label}' has neither 'smooth' nor 'lag'",
        }
        for part, cause in lacks.items():
            if not gives[part] and score in _scores(kind, size, **gives | {part: True}):
                raise row.error(f"the score '{score}' {cause}")
        if not score.startswith(_OF_OWN_SERIES) or get_close_matches(score, scores, cutoff=0.8):
            raise row.error(f"unknown score '{score}'; {suggestion(score, scores)}")
    component = row.cells.get("component", "")
    if not scores.get(score):
        if component:
            raise row.error(
                f"'{score}' is one number for the whole state; leave 'component' empty, or take "
                "a score such as component_rmse"
            )
        return None
    names = names_in(run.estimate.labels, "component") or []
    if component in names:
        return names.index(component)
    if component.isdecimal() and int(component) < size:
        return int(component)
    if not component and size == 1:
        return 0
    choices = f"a position from 0 to {size - 1}" + f" or a name ({', '.join(names[:8])})" * bool(
        names
    )
    given = f", not '{component}'" * bool(component)
    raise row.error(f"'{score}' needs {choices} in the column 'component'{given}")


@cache
def _dimension(description: str) -> int:
    return int(rebuild(json.loads(description)).dimension)


@cache
def _scores(
    model: type[Model], size: int, truth: bool, reference: bool, smoothed: bool
) -> dict[str, bool]:
    """By name, whether each score has a value for each component."""
    states = Variable(("time", "component"), np.ones((1, size)))
    stages = ["forecast", "analysis", *["reference"] * reference, *["smoothed"] * smoothed]
    estimate = {
        **coordinate("time", np.ones(1)),
        **{f"{stage}_{moment}": states for stage in stages for moment in ("mean", "variance")},
        "innovation": Variable(("time", "channel"), np.ones((1, 1))),
        "innovation_variance": Variable(("time", "channel"), np.ones((1, 1))),
        "log_likelihood": Variable(("time",), np.zeros(1)),
        "diverged": Variable((), np.array(False)),
        "diverged_cycle": Variable((), np.array(-1)),
    }
    true = coordinate("time", np.arange(2.0)) | {"state": states._replace(data=np.ones((2, size)))}
    with np.errstate(all="ignore"):
        sums = sum_errors(estimate, true if truth else None, [0, 1], model.quantities)
    return {
        name: bool(dims)
        for name, (dims, _) in scores_from(sums, 0).items()
        if dims in ((), ("component",)) and not name.startswith("diverged")
    }
