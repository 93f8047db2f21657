"""The settings that make the experiments of config.yaml this paper's."""

from dataclasses import replace

from kalmanac.report.paper import Design

_STANDARD = {
    "model.name": "slow_fast_triad",
    "model.burst_amplitude": 15,
    "observations.type": 1,
    "prior.mean": 0,
    "prior.variance": 0.5,
    "prior.time": 0,
    "duration": 100,
}
_AS_PUBLISHED = _STANDARD | {"observations.noise_free": True}
_FILTERS: dict[str, dict[str, object]] = {
    "nonlinear": {"filter.name": "exact_moment"},
    "linear": {"filter.name": "kalman", "filter.model.a0": 0},
}
_SWEPT = ("observations.interval", "observations.variance")

TABLES = Design("fast_forcing_tables", _AS_PUBLISHED, _FILTERS, _SWEPT, replicates=200)
TABLES_STANDARD = Design("fast_forcing_tables_standard", _STANDARD, _FILTERS, _SWEPT, replicates=5)
TRAJECTORIES = replace(TABLES, experiment="fast_forcing_trajectories", replicates=1)
ENVELOPES = Design(
    "fast_forcing_envelopes", _AS_PUBLISHED, _FILTERS, (*_SWEPT, "observations.type")
)
ENVELOPE_SETTINGS = [
    {"type": 1, "variance": 0.9, "interval": 1.6},
    {"type": 1, "variance": 2.1, "interval": 1.6},
    {"type": 3, "variance": 2.1, "interval": 2.0},
]
AMPLITUDE = replace(
    ENVELOPES,
    experiment="fast_forcing_amplitude",
    settings=_AS_PUBLISHED | {"duration": 5000},
    replicates=8,
)
INTERVAL = replace(
    AMPLITUDE,
    experiment="fast_forcing_interval",
    varied=(*AMPLITUDE.varied, "model.burst_amplitude"),
)
VARIANCE = replace(INTERVAL, experiment="fast_forcing_variance")
