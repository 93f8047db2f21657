"""The settings that make the experiments of config.yaml this paper's.

The paper does not give its filters' tuning, so that may differ without ending the comparison.
"""

from dataclasses import replace
from typing import Any

from kalmanac.report.paper import Design

RECONSTRUCTION = (
    "Our MQG closure and safeguards are a reconstruction, so a failure here does not refute the "
    "authors' code."
)

_QG_DO = {"filter.name": "blended", "filter.closure": "qg"}
_LARGE = {"filter.name": "eakf", "filter.members": 10_000}
_FILTERS: dict[str, dict[str, Any]] = {
    "MQG": {"filter.name": "mqg"},
    "QG-DO": _QG_DO,
    "QG-DO crude": _QG_DO | {"filter.realizability": "crude"},
    "MQG-DO": {"filter.name": "blended"},
    "EAKF": _LARGE,
    "EAKF rotated": _LARGE | {"filter.rotate": True},
    "EAKF 50": {"filter.name": "eakf", "filter.members": 50},
}
_TUNING = tuple(
    f"filter.{key}" for key in ("inflation", "extra_damping", "half_width", "forecast_samples")
)
_SHARED = {
    "model.name": "lorenz96",
    "observations.stride": 4,
    "observations.variance": 0.01,
    "prior.variance": 0.09,
    "cycles": 500,
    "burn_in": 100,
}
F5, F8, F16 = REGIMES = tuple(
    Design(f"blended_{name}", _SHARED | own, _FILTERS, _TUNING, replicates=2)
    for name, own in (
        ("f5", {"model.forcing": 5, "observations.interval": 1, "observations.variance": 2}),
        ("f8", {"model.step": 0.025, "observations.interval": 0.25}),
        ("f16", {"model.forcing": 16, "model.step": 0.0125, "observations.interval": 0.1}),
    )
)

_SWITCHES = (
    "innovation_check",
    "close_leak",
    "match_variance",
    "clip_covariance",
    "shrink_to_gaussian",
    "jitter",
    "refresh_modes",
    "particles",
    "realizability",
)
SAFEGUARDS = tuple(
    replace(
        design,
        experiment=f"{design.experiment}_safeguards",
        settings={**(design.settings or {}), "cycles": 2500},
        filters=_FILTERS | {f"{label} bare": settings for label, settings in _FILTERS.items()},
        varied=(*_TUNING, *(f"filter.{key}" for key in _SWITCHES)),
    )
    for design in (F8, F16)
)
NETWORKS = replace(
    F8,
    experiment="blended_networks",
    varied=(*_TUNING, "filter.particles", "observations.interval", "observations.variance"),
    replicates=1,
)
TRIAD = Design(
    "blended_triad",
    {"model.name": "slow_fast_triad", "observations.type": 1, "cycles": 2000},
    {
        "sketch": {"filter.name": "multiscale_sketch"},
        "exact moments": {"filter.name": "exact_moment"},
        "full": {"filter.name": "rao_blackwell"},
    },
    ("observations.interval", "observations.variance"),
    replicates=3,
)
