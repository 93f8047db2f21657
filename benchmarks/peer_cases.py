"""The cases of peers.py: a filter of config.yaml's community experiments, and the peer's own."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

_EXPERIMENTS = yaml.safe_load((Path(__file__).parents[1] / "config.yaml").read_bytes())[
    "experiments"
]
_MODELS = {
    "lorenz63": "Lorenz-63",
    "lorenz96": "Lorenz-96",
    "kuramoto_sivashinsky": "Kuramoto-Sivashinsky",
    "two_scale_lorenz96": "Two scales",
    "quasi_geostrophic": "Ocean",
    "linear": "Linear",
}


@dataclass
class Case:
    experiment: dict
    label: str
    method: str
    settings: dict
    truths: int
    cycles: int
    burn_in: int

    @property
    def title(self):
        return f"{_MODELS[self.experiment['model']['name']]}, {self.label}"


def _against_dapper(name, methods, truths=5, cycles=1000, **changes):
    """Where DAPPER is slow, there are fewer truths and cycles than in the experiment."""
    experiment = _EXPERIMENTS[f"community_{name}"] | changes
    lengths = truths, cycles, experiment["burn_in"]
    return [Case(experiment, label, *method, *lengths) for label, method in methods.items()]


def _method(name, **settings):
    return name, settings


def _against_filterpy(size, cycles):
    turn, root = np.random.default_rng(size).standard_normal((2, size, size))
    label = f"Kalman, {size} variables"
    matrices = {
        "transition": 0.95 * np.linalg.qr(turn)[0],
        "noise_covariance": root @ root.T / size,
    }
    experiment = {
        "model": {"name": "linear", **matrices},
        "observations": {"interval": 1, "variance": 1},
        "prior": {"variance": 1},
        "filters": {label: {"name": "kalman"}},
    }
    return Case(experiment, label, "KalmanFilter", {}, 9, cycles, 100)


_STANDARD = [
    *_against_dapper(
        "lorenz63",
        {
            "extended Kalman": _method("ExtKF", infl=180),
            "ETKF, 10 members": _method("EnKF", upd_a="Sqrt", N=10, infl=1.02, rot=True),
            "800 particles": _method("PartFilt", N=800, reg=0.9, NER=0.2),
        },
        truths=9,
    ),
    *_against_dapper(
        "lorenz96",
        {
            "extended Kalman": _method("ExtKF", infl=10),
            "ETKF, 24 members": _method("EnKF", upd_a="Sqrt", N=24, infl=1.013, rot=True),
            "EnKF, 40 members": _method("EnKF", upd_a="PertObs", N=40, infl=1.06),
            "LETKF, 7 members": _method("LETKF", N=7, rot=True, infl=1.04, loc_rad=4),
            "EAKF, 7 members": _method("SL_EAKF", N=7, rot=True, infl=1.07, loc_rad=6),
        },
        truths=9,
    ),
]
_FURTHER = [
    *_against_dapper(
        "analyses",
        {
            "DEnKF, 40 members": _method("EnKF", upd_a="DEnKF", N=40, infl=1.01),
            "EnKF-N, 24 members": _method("EnKF_N", N=24, rot=True),
            "EnKF-N, 24 members, certainty 2": _method("EnKF_N", N=24, rot=True, xN=2),
            "3D-Var": _method("Var3D", xB=0.02),
        },
    ),
    *_against_dapper(
        "windows",
        {
            "4D-Var, lag 1": _method("Var4D", Lag=1, B="eye", xB=0.2),
            "4D-Var, lag 4": _method("Var4D", Lag=4, B="eye", xB=0.02),
            "iterative EnKS, 20 members, lag 4": _method("iEnKS", upd_a="Sqrt", N=20, Lag=4, xN=2),
        },
        truths=3,
        cycles=200,
        burn_in=50,
    ),
    *_against_dapper(
        "long_interval",
        {"iterative EnKF, 25 members": _method("iEnKS", upd_a="Sqrt", N=25, infl=1.2, rot=True)},
        truths=3,
        cycles=200,
    ),
    *_against_dapper(
        "iterative_lorenz63",
        {"iterative EnKF, 10 members": _method("iEnKS", upd_a="Sqrt", N=10, infl=1.02, rot=True)},
        truths=3,
        cycles=300,
    ),
    *_against_dapper(
        "smoothers",
        {
            "EnKS, 25 members, lag 12": _method("EnKS", upd_a="Sqrt", N=25, infl=1.08, Lag=12),
            "ensemble RTS, 25 members": _method(
                "EnRTS", upd_a="Sqrt", N=25, infl=1.08, DeCorr=0.99
            ),
        },
        truths=3,
        cycles=500,
    ),
    # DAPPER's filter has no tails, and needs this deflation; ours is the full one.
    *_against_dapper(
        "rank_histogram", {"rank histogram, 50 members": _method("RHF", N=50, infl=0.95, rot=True)}
    ),
    *_against_dapper(
        "kuramoto_sivashinsky",
        {
            "ETKF, 20 members": _method("EnKF", upd_a="Sqrt", N=20, infl=1.03, rot=True),
            "LETKF, 6 members": _method("LETKF", N=6, infl=1.06, rot=True, loc_rad=25 / 1.82),
        },
        truths=3,
        burn_in=200,
    ),
    *_against_dapper(
        "two_scale_lorenz96",
        {
            "EnKF-N, 20 members": _method("EnKF_N", N=20),
            "ETKF, 20 members, linear closure": _method("EnKF", upd_a="Sqrt", N=20, infl=1.3),
        },
        truths=3,
    ),
    *_against_dapper(
        "ocean",
        {"LETKF, 25 members": _method("LETKF", N=25, infl=1.04, loc_rad=10)},
        truths=1,
        cycles=80,
        prior={"free_run": {"spacing": 50}},  # like the truth, from just after the spin-up
    ),
]
GROUPS = {
    "DAPPER, standard cases": _STANDARD,
    "DAPPER, further cases": _FURTHER,
    "filterpy": [_against_filterpy(3, 20_000), _against_filterpy(40, 2000)],
}
