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
        "EnKF-N, 20 members": _filter("enkf_n", members=20),
        "ETKF, 20 members, linear closure": _filter("etkf", members=20, inflation=1.69)
        | {f"filter.model.{key}": value for key, value in _TRUNCATED.items()},
    },
    replicates=20,
)
OCEAN = Design(
    "community_ocean",
    {
        "model.name": "quasi_geostrophic",
        "observations.count": 300,
        "observations.shift": 55,
        "observations.interval": 5,
        "observations.variance": 4,
        "start": {"free_run": {"spacing": 50, "states": 400}},
        "prior.free_run": {"spacing": 50, "states": 400},
        "cycles": 300,
        "burn_in": 50,
    },
    {"LETKF, 25 members": _filter("letkf", members=25, half_width=18.2, inflation=1.0816)},
    replicates=5,
)


def _on(
    model: dict[str, Any], name: str, interval: float, burn_in: int, filters: dict[str, Any]
) -> Design:
    lengths = {"observations.interval": interval, "cycles": 1000, "burn_in": burn_in}
    return Design(f"community_{name}", model | lengths, filters, replicates=20)


_LORENZ63 = {"model.name": "lorenz63", "observations.variance": 2, "prior.variance": 2}
_LORENZ96 = {"model.name": "lorenz96", "observations.variance": 1, "prior.variance": 0.001}
_ANALYSES = {
    "DEnKF, 40 members": _filter("denkf", inflation=1.0201),
    "EnKF-N, 24 members": _filter("enkf_n", members=24, rotate=True),
    "EnKF-N, 24 members, certainty 2": _filter("enkf_n", members=24, rotate=True, certainty=2),
    "3D-Var": _filter("var3d", background_scale=0.02),
}
_WINDOWS = {
    "4D-Var, lag 1": _filter("var4d", background_variance=0.2),
    "4D-Var, lag 4": _filter("var4d", lag=4, background_variance=0.02),
    "iterative EnKS, 20 members, lag 4": _filter("iterative_enks", members=20, lag=4, certainty=2),
}
_LONG_INTERVAL = {
    "iterative EnKF, 25 members": _filter("iterative_enks", members=25, inflation=1.44, rotate=True)
}
_SMOOTHERS = {
    "EnKS, 25 members, lag 12": _filter("etkf", members=25, inflation=1.1664, lag=12),
    "ensemble RTS, 25 members": _filter("etkf", members=25, inflation=1.1664, smooth=True),
}
_ITERATIVE = {
    "iterative EnKF, 10 members": _filter(
        "iterative_enks", members=10, inflation=1.0404, rotate=True
    )
}
_RANK_HISTOGRAM = {"rank histogram, 50 members": _filter("rank_histogram", members=50)}
FURTHER_METHODS = (
    _on(_LORENZ96, "analyses", 0.05, 400, _ANALYSES),
    _on(_LORENZ96, "windows", 0.2, 100, _WINDOWS),
    _on(_LORENZ96, "long_interval", 0.6, 33, _LONG_INTERVAL),
    _on(_LORENZ96 | {"model.step": 0.01}, "smoothers", 0.15, 133, _SMOOTHERS),
    _on(_LORENZ63, "iterative_lorenz63", 0.25, 64, _ITERATIVE),
    _on(_LORENZ63 | {"observations.variance": 8}, "rank_histogram", 0.12, 133, _RANK_HISTOGRAM),
)
