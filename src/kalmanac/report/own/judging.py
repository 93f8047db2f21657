"""Hold a user's printed numbers against the runs that they were matched with.

The rules are those of our own papers, whose designs ask for enough replicates. A user's experiment
may have few, and then its central 95% is too narrow: a new realisation falls outside that of five
replicates more than one time in three. So with few, a number counts as missed only if it also lies
outside Student's 95% prediction interval. Runs that diverged widen no range.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from kalmanac.core.errors import InputError, suggestion
from kalmanac.core.records import Array
from kalmanac.report.results import Runs, ScoredRun
from kalmanac.report.tables import Entry, Layout, Row, Table
from kalmanac.report.verdicts import (
    DIFFERS,
    NOT_COMPARABLE,
    REPRODUCED,
    Kind,
    Spread,
    judge,
    spread_of,
)

ENOUGH_REPLICATES = 20
_MOST_COLUMNS = 10


class Matched(TypedDict):
    """A row of the CSV file, and what planning found out about it."""

    place: str
    row: Row  # as typed, in the order of the table's file
    number: str
    experiment: int  # its position among the table's needs
    run: int
    rivals: list[tuple[int, bool]]  # the other filters' runs, and whether each is exact
    component: int | None
    is_exact: bool  # measurements and a filter that draws nothing, so that one run says all
    fitted: bool
    remark: str


class _Sample(NamedTuple):
    values: Array  # for each replicate
    diverged: NDArray[np.bool_]
    is_exact: bool

    @property
    def is_small(self) -> bool:
        return not self.is_exact and self.values.size < ENOUGH_REPLICATES

    def verdict(self, number: str, kind: Kind) -> str:
        sound = self.values[~self.diverged]
        if self.is_small and self.values.size == 1 and not sound.size:
            return NOT_COMPARABLE
        if not sound.size:
            return DIFFERS
        median, *ends = spread_of(self.values)
        verdict = judge(number, Spread(median, *np.clip(ends, sound.min(), sound.max())), kind)
        return NOT_COMPARABLE if verdict == DIFFERS and self.may_yet_meet(number) else verdict

    def may_yet_meet(self, number: str) -> bool:
        """Whether more replicates might well take in the number."""
        sound = self.values[~self.diverged]
        if not self.is_small or sound.size < 2:
            return self.is_small and (sound.size == 1 or self.values.size == 1)
        half = stdtrit(sound.size - 1, 0.975) * sound.std(ddof=1) * np.sqrt(1 + 1 / sound.size)
        mean = sound.mean()
        return judge(number, Spread(mean, mean - half, mean + half)) == REPRODUCED


def printed_table(rows: Sequence[Matched], is_reduced: bool, *experiments: Runs) -> Table:
    entries = [_entry(row, experiments[row["experiment"]].runs, is_reduced) for row in rows]
    return Table(entries, _layout([row["row"] for row in rows]), has_standard=False)


def _entry(matched: Matched, runs: list[ScoredRun], is_reduced: bool) -> Entry:
    number, run, kind = matched["number"], runs[matched["run"]], _kind(matched["row"]["score"])
    sample = _sample(run, matched, matched["is_exact"])
    if sample is None:
        score, label = matched["row"]["score"], run.setting("filter")
        known = [name for name, values in run.scores.items() if np.isfinite(values).all()]
        hint = "" if score in run.scores else f"; {suggestion(score, known)}"
        raise InputError(f"{matched['place']}: the filter '{label}' gave no '{score}'{hint}")
    verdict = NOT_COMPARABLE if is_reduced else sample.verdict(number, kind)
    rivals = [
        each
        for position, is_exact in matched["rivals"]
        if (each := _sample(runs[position], matched, is_exact)) is not None
    ]
    stands_alone = bool(rivals) and not any(
        each.verdict(number, kind) == REPRODUCED or each.may_yet_meet(number) for each in rivals
    )
    remarks = _caveats(sample, verdict, is_reduced)
    remarks += ["The filter reads the truth."] * run.description["reads_truth"]
    return Entry(
        matched["row"],
        spread_of(sample.values),
        np.nan,
        verdict,
        int(sample.diverged.sum()),
        remark=" ".join([*remarks, matched["remark"]]).strip(),
        more={"published_number": float(number), "replicates": sample.values.size},
        fitted=matched["fitted"],
        discriminating=verdict == REPRODUCED and stands_alone,
        digits=number,
    )


def _sample(run: ScoredRun, matched: Matched, is_exact: bool) -> _Sample | None:
    """None if the run lacks the score."""
    values, component = run.scores.get(matched["row"]["score"]), matched["component"]
    if values is None or values.ndim != 1 + (component is not None):
        return None
    values = (values if component is None else values[:, component]).astype(float)
    diverged = run.scores["diverged"]
    if np.isnan(values[~diverged]).any():
        return None
    return _Sample(np.where(np.isnan(values), np.inf, values), diverged, is_exact)


def _kind(score: str) -> Kind:
    if score == "log_likelihood":
        return "logarithm"
    return "correlation" if "correlation" in score else "magnitude"


def _caveats(sample: _Sample, verdict: str, is_reduced: bool) -> list[str]:
    count, diverged = sample.values.size, int(sample.diverged.sum())
    caveats = [f"{diverged} of {count} runs diverged."] * bool(diverged)
    if is_reduced:
        caveats.append("The run is reduced.")
    elif sample.is_exact:
        caveats.append("Nothing here is random, so every printed digit has to be met.")
    elif sample.is_small:
        few = f"{count} replicates are" if count > 1 else "One replicate is"
        lack = "to rule this number out" if verdict == NOT_COMPARABLE else "to show the spread"
        caveats.append(f"{few} too few {lack}; use at least {ENOUGH_REPLICATES}.")
    return caveats


def _layout(rows: list[Row]) -> Layout:
    """The scores go across, and so does the last swept setting if that leaves no cell empty."""

    def count(*keys: str) -> int:
        return len({tuple(row[key] for key in keys) for row in rows})

    named = [key for key in rows[0] if key not in ("table", "score", "published")]
    down = [
        key
        for key in named
        if key == "filter" or (count(key) > 1 if key == "experiment" else any(r[key] for r in rows))
    ]
    across = {"score": ""}
    for key in [key for key in down[down.index("filter") + 1 :] if count(key) > 1][-1:]:
        others = [each for each in down if each != key]
        columns = count(key, "score")
        is_full = count(*others) * columns == len(rows) and all(row[key] for row in rows)
        if is_full and columns <= _MOST_COLUMNS:
            down, across = others, across | {key: _heading(key, named)}
    return Layout({key: _heading(key, named) for key in down}, across)


def _heading(key: str, keys: list[str]) -> str:
    """A filter's setting needs no more than its last part, unless another key ends alike."""
    last = key.rpartition(".")[2]
    is_alone = sum(each.rpartition(".")[2] == last for each in keys) == 1
    return last if key.startswith("filters.") and is_alone else key
