"""The paper's experiments again, with one of our choices changed at a time.

A filter labelled "MQG-DO, no jitter" takes the place of "MQG-DO" in the variation "no jitter".
A filter that a variation does not concern has no such label, and keeps its usual run.
"""

from dataclasses import replace

from kalmanac.papers.blended.designs import (
    F8,
    F16,
    FILTERS,
    FROM_CLIMATE,
    NETWORKS,
    PRIOR,
    REGIMES,
)
from kalmanac.report.paper import Design

SAFEGUARDS = (
    "innovation_check",
    "close_leak",
    "match_variance",
    "clip_covariance",
    "shrink_to_gaussian",
    "jitter",
    "refresh_modes",
)
# Each variation, and the setting that it changes.
VARIATIONS = {
    "less damping": "extra_damping",
    "more damping": "extra_damping",
    "no inflation": "inflation",
    "more inflation": "inflation",
    **{f"no {switch}": switch for switch in SAFEGUARDS},
}
USUAL = (*REGIMES, FROM_CLIMATE, *NETWORKS)


def _beside(usual: Design, ending: str, varied: tuple[str, ...]) -> Design:
    labelled = {
        f"{label}, {variation}": settings
        for label, settings in FILTERS.items()
        for variation in (*VARIATIONS, "bare")
    }
    name = usual.experiment.replace("blended", "blended_sensitivity") + ending
    return replace(
        usual, experiment=name, filters=FILTERS | labelled, varied=(*usual.varied, *varied)
    )


_SWITCHES = tuple(f"filter.{switch}" for switch in SAFEGUARDS)
VARIED = tuple(_beside(usual, "", _SWITCHES) for usual in USUAL)
OTHER_START = tuple(_beside(usual, "_start", PRIOR) for usual in USUAL)
LONG_RUNS = tuple(
    replace(_beside(usual, "_long", _SWITCHES), settings={**(usual.settings or {}), "cycles": 2500})
    for usual in (F8, F16)
)
