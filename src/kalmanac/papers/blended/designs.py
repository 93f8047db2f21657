"""The settings that make the experiments of config.yaml this paper's.

The paper does not give its filters' tuning, so that may differ without ending the comparison.
A blended filter's defaults are the paper's five modes and 10,000 particles.
"""

from dataclasses import replace
from typing import Any

from kalmanac.report.paper import Design

RECONSTRUCTION = (
    "Our MQG closure and safeguards are a reconstruction, so a failure here does not refute the "
    "authors' code."
)

_MQG_DO = {"filter.name": "blended", "filter.realizability": "weighted"}
_QG_DO = _MQG_DO | {"filter.closure": "qg"}
_LARGE = {"filter.name": "eakf", "filter.members": 10_000}
FILTERS: dict[str, dict[str, Any]] = {
    "MQG": {"filter.name": "mqg"},
    "QG-DO": _QG_DO,
    "QG-DO crude": _QG_DO | {"filter.realizability": "crude"},
    "MQG-DO": _MQG_DO,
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
    Design(f"blended_{name}", _SHARED | own, FILTERS, _TUNING, replicates=8)
    for name, own in (
        ("f5", {"model.forcing": 5, "observations.interval": 1, "observations.variance": 2}),
        ("f8", {"model.step": 0.025, "observations.interval": 0.25}),
        ("f16", {"model.forcing": 16, "model.step": 0.0125, "observations.interval": 0.1}),
    )
)

PRIOR = ("prior.mean", "prior.variance", "prior.time")
FROM_CLIMATE = replace(
    F16,
    experiment="blended_f16_from_climate",
    settings={**(F16.settings or {}), "cycles": 1500, "burn_in": 1000},
    varied=(*_TUNING, *PRIOR),
)
NETWORKS = tuple(
    replace(
        design, experiment=name, varied=(*_TUNING, "observations.interval", "observations.variance")
    )
    for design, name in ((F8, "blended_networks"), (F16, "blended_networks_f16"))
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

# A configuration may still hold the long runs under these names, as release 9c6aea8's does.
# config.yaml has them in the target `blended_sensitivity`.
FORMER_LONG_RUNS = tuple(Design(f"blended_{name}_safeguards", None, {}) for name in ("f8", "f16"))
