"""The settings that make the experiments of config.yaml this paper's."""

from dataclasses import replace

from kalmanac.report.paper import Design

SMALL, MODERATE, LARGE = THREE_VARIANCES = (0.002, 0.256, 2.048)  # of Figures 4.6 and 4.7
CROSSOVERS = {0.13: 0.7, 0.63: 0.8}  # by interval, the variances that section 4.7 prints

_STANDARD = {
    "model.name": "slow_fast_triad",
    "observations.type": 1,
    "prior.mean": 0,
    "prior.variance": 0.5,
    "prior.time": 0,
    "cycles": 10_000,
}
_AS_PUBLISHED = _STANDARD | {"observations.noise_free": True}
_NONLINEAR = {"filter.name": "exact_moment"}
_SWEPT = ("observations.interval", "observations.variance")

TABLES = Design(
    "slow_fast_tables",
    _AS_PUBLISHED,
    {"nonlinear": _NONLINEAR, "linear": {"filter.name": "shared_gain_linear"}},
    _SWEPT,
    replicates=20,
)
TABLES_STANDARD = Design(
    "slow_fast_tables_standard",
    _STANDARD,
    {"nonlinear": _NONLINEAR, "linear": {"filter.name": "kalman", "filter.model.a0": 0}},
    _SWEPT,
    replicates=5,
)
TRAJECTORIES = replace(
    TABLES, experiment="slow_fast_trajectories", varied=(*_SWEPT, "cycles"), replicates=1
)
INTERVAL = replace(
    TABLES, experiment="slow_fast_interval", varied=(*_SWEPT, "observations.type"), replicates=8
)
VARIANCE = replace(INTERVAL, experiment="slow_fast_variance")
LONG = replace(INTERVAL, experiment="slow_fast_long")
PRECISE = replace(INTERVAL, experiment="slow_fast_precise")
OBSERVABILITY = Design(
    "slow_fast_observability",
    _AS_PUBLISHED | {"model.a0": 0, "observations.variance": 0.002},
    {"linear": {"filter.name": "kalman"}},
    ("observations.interval", "observations.type"),
    replicates=8,
)
