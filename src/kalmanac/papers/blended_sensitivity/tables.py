"""Each verdict under each variation of our reconstruction, and the long runs without safeguards."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kalmanac.paper import NotComparableError, PlainTable, Runs, table
from kalmanac.papers.blended import claims, tables
from kalmanac.papers.blended.designs import RECONSTRUCTION
from kalmanac.papers.blended_sensitivity.designs import (
    LONG_RUNS,
    OTHER_START,
    USUAL,
    VARIATIONS,
    VARIED,
)
from kalmanac.report.paper import Need, Product, declared_in
from kalmanac.report.verdicts import NOT_COMPARABLE

_NOTES = (
    "Each column changes one choice from config.yaml's, for every filter that has it. Less damping "
    "is a third of the tuned value, more damping is 1, and more inflation adds 0.1. MQG and "
    "MQG-DO are tuned to no inflation.",
    "The other start is from the climate, where our runs start near the truth; for MQG's initial "
    "divergence it is the reverse. Nothing is tuned again.",
    RECONSTRUCTION,
)


def with_variation(usual: Runs, varied: Runs, variation: str) -> Runs:
    """The usual runs, with this variation's runs in the place of those that it concerns."""
    ending = f", {variation}"
    own = [
        replace(run, description=run.description | {"filter": label.removesuffix(ending)})
        for run in varied
        if (label := run.setting("filter")).endswith(ending)
    ]
    replaced = Runs(own).values("filter")
    return Runs([*(run for run in usual if run.setting("filter") not in replaced), *own])


def _verdict(claim: Product, experiments: Mapping[Need, Runs]) -> str:
    given = [experiments[need] for need in claim.needs]
    try:
        verdict: str = claim.make(*given).verdict
    except NotComparableError:
        return NOT_COMPARABLE
    edited = any(run.edits for runs in given for run in runs)
    return f"{NOT_COMPARABLE} ({verdict})" if edited else verdict


def _columns(experiments: Sequence[Runs]) -> dict[str, Sequence[Runs]]:
    count = len(USUAL)
    usual, varied, other_start = (experiments[i * count : (i + 1) * count] for i in range(3))
    variations = {
        name: [with_variation(*pair, name) for pair in zip(usual, varied, strict=True)]
        for name in VARIATIONS
    }
    return {"as tuned": usual, **variations, "other start": other_start}


@table(
    "verdicts",
    "The verdict on each claim about the filters, as our reconstruction is varied.",
    *USUAL,
    *VARIED,
    *OTHER_START,
)
def verdicts(*experiments: Runs) -> PlainTable:
    columns = _columns(experiments)
    rows: list[dict[str, str | float]] = [
        {
            "statement": claim.text,
            "source": claim.source,
            **{
                name: _verdict(claim, dict(zip(USUAL, runs, strict=True)))
                for name, runs in columns.items()
            },
        }
        for claim in declared_in(claims.__name__)
    ]
    return PlainTable("Verdicts", rows, _NOTES)


@table("safeguards", tables.FAILURES, *LONG_RUNS)
def safeguards(*regimes: Runs) -> PlainTable:
    failed: PlainTable = tables.safeguards.make(*regimes)
    return failed
