"""DAPPER's settings, in our conventions; config.yaml says how they convert."""

from typing import Any

from kalmanac.report.paper import Design


def _filter(name: str, **settings: Any) -> dict[str, Any]:
    return {f"filter.{key}": value for key, value in {"name": name, **settings}.items()}


_BASELINES = {
    "climatology": _filter("climatology"),
    "optimal interpolation": _filter("optimal_interpolation"),
}
LORENZ63 = Design(
    "community_lorenz63",
    {
        "model.name": "lorenz63",
        "observations.interval": 0.25,
        "observations.variance": 2,
        "prior.variance": 2,
        "cycles": 1000,
        "burn_in": 64,
    },
    {
        **_BASELINES,
        "extended Kalman": _filter("extended_kalman", inflation=3.66),
        "ETKF, 10 members": _filter("etkf", members=10, inflation=1.0404, rotate=True),
        "800 particles": _filter("particle", particles=800, jitter=0.9, resample_below=0.2),
    },
    ("filter.ensemble",),
    replicates=20,
)
LORENZ96 = Design(
    "community_lorenz96",
    {
        "model.name": "lorenz96",
        "observations.interval": 0.05,
        "observations.variance": 1,
        "prior.variance": 0.001,
        "cycles": 1000,
        "burn_in": 400,
    },
    {
        **_BASELINES,
        "extended Kalman": _filter("extended_kalman", inflation=1.122),
        "ETKF, 24 members": _filter("etkf", members=24, inflation=1.0262, rotate=True),
        "EnKF, 40 members": _filter("enkf", inflation=1.1236),
        "LETKF, 7 members": _filter(
            "letkf", members=7, inflation=1.0816, rotate=True, half_width=7.28
        ),
        "EAKF, 7 members": _filter(
            "eakf", members=7, inflation=1.1449, rotate=True, half_width=10.92
        ),
    },
    ("filter.ensemble",),
    replicates=20,
)
KURAMOTO_SIVASHINSKY = Design(
    "community_kuramoto_sivashinsky",
    {
        "model.name": "kuramoto_sivashinsky",
        "observations.interval": 1,
        "observations.variance": 1,
        "prior.variance": 0.001,
        "cycles": 3000,
        "burn_in": 2000,
    },
    {
        "ETKF, 20 members": _filter("etkf", members=20, inflation=1.0609, rotate=True),
        "LETKF, 6 members": _filter(
            "letkf", members=6, inflation=1.1236, rotate=True, half_width=25
        ),
    },
    replicates=20,
)
_TRUNCATED = {
    "class": "kalmanac.models.truncated_lorenz96:TruncatedLorenz96",
    "closure": "linear",
    "step": 0.05,
}
TWO_SCALE = Design(
    "community_two_scale_lorenz96",
    {
        "model.name": "two_scale_lorenz96",
        "observations.components": list(range(8)),
        "observations.interval": 0.05,
        "observations.variance": 0.1,
        "prior.variance": 0.01,
        "cycles": 1000,
        "burn_in": 120,
    },
    {
        "ETKF, 20 members, linear closure": _filter("etkf", members=20, inflation=1.69)
        | {f"filter.model.{key}": value for key, value in _TRUNCATED.items()},
    },
    replicates=20,
)
