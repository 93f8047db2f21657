"""Uses every public name of release 9c6aea8, and prints what it finds as JSON. Never edit this."""

import json
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import kalmanac as ka
from kalmanac import filters, linear, models, plots

HERE = Path(__file__).parent
found = {}


class Spring(models.DifferentialEquation):
    start = (1.0, 0.0)
    stiffness: float = 2.0

    def tendency(self, state, time):
        return state[1], -self.stiffness * state[0]

    def jacobian(self, state, time):
        return np.array([[0.0, 1.0], [-self.stiffness, 0.0]])


class Logistic(models.Map):
    start = (0.3,)
    rates: tuple[float, ...] = (2.5, 2.8)

    def next_state(self, state, time):
        return self.rates[int(time) % 2] * state[0] * (1 - state[0])


class Nudging(filters.CustomFilter):
    members: int = 1
    strength: float = 0.5

    def analyse(self, ensemble, predicted, observed, noise, random):
        ensemble[0] += self.strength * (observed[0] - predicted[0])
        return ensemble


def squared(state):
    return state[0] ** 2


def twin(model, methods, interval, **observing):
    truth = ka.simulate(model, interval=interval, cycles=8, seed=3)
    seen = ka.observe(truth, seed=4, **observing)
    prior = ka.Prior(mean=truth["state"][0], variance=0.01, time=0)
    for method in methods:
        estimate = ka.assimilate(model, method, seen, prior=prior, seed=5)
        skill = ka.score(estimate, truth, burn_in=1)
        found[f"{model.name} {method.name}"] = [
            skill[name].item() for name in ("rmse", "spread", "log_likelihood")
        ]
    return truth, seen, estimate


walk = models.Linear(transition=[[0.9, 0.1], [0, 0.8]], noise_covariance=[[1, 0], [0, 0.5]])
library = twin(
    walk,
    [
        filters.Climatology(),
        filters.OptimalInterpolation(),
        filters.EnKF(members=8, inflation=1.1),
        filters.ETKF(members=8, rotate=True),
        filters.EAKF(members=8, ensemble=True),
        filters.ParticleFilter(particles=50, jitter=0.5, resample_below=0.8),
        filters.Kalman(smooth=True, covariances=True, gain=True, form="square_root"),
    ],
    1,
    operator=[[1, 1], [0, 1]],
    covariance=[[1, 0.2], [0.2, 1]],
)
twin(models.SlowFastTriad(), [filters.ExactMoment()], 0.2, type=1, variance=0.1)
twin(
    models.DoubleWell(noise_variance=0.1),
    [filters.UnscentedKalman(), filters.InteractiveKalman()],
    1,
    variance=0.1,
)
twin(models.Lorenz63(), [filters.MQG(), filters.Blended(modes=2, particles=50)], 0.05, variance=1)
twin(models.Lorenz96(size=8), [filters.LETKF(members=6, half_width=2)], 0.05, stride=2, variance=1)
field = models.ConvectionDiffusion(modes=3, scheme="euler")
twin(field, [filters.UnstableKalman(), filters.SplitKalman()], 1, sites=7, variance=0.1)
twin(Spring(step=0.1), [filters.ExtendedKalman()], 0.2, function=squared, variance=0.1)
twin(Logistic(noise_variance=1e-4), [Nudging()], 1, components=[0], variance=0.01, noise_free=True)

level = models.Linear(transition=[[1]], noise_covariance=[[0.1]])
depth = ka.read_observations(HERE / "project/level.csv", time="day", variance=0.05)
ahead = ka.assimilate(
    level, filters.Kalman(), depth, prior=ka.Prior(mean=1, variance=4), forecast=2
)
found["measured"] = [ka.score(ahead)["log_likelihood"].item(), ahead.sizes["time"]]

closure = ka.statistical_forecast(
    models.Lorenz63(), ka.Prior(mean=[1, 1, 20], variance=0.1), times=[0, 0.1], closure="qg"
)
found["closure"] = closure["mean"].values.ravel().tolist()

euler = models.ConvectionDiffusion(scheme="euler")
found["linear"] = [
    float(abs(linear.amplification_factors(euler, interval=0.125)[0])),
    linear.unstable_subspace(euler, interval=1).shape[1],
    linear.rank_index(euler, interval=0.125, sites=10, variance=1),
    linear.asymptotic_error(walk, walk, interval=1, variance=1)["rmse"].item(),
]
growing = models.Linear(transition=[[2, 0], [0, 0.5]], noise_covariance=[[1, 0], [0, 1]])
try:
    linear.asymptotic_error(growing, growing, interval=1, components=[1], variance=1)
except linear.NoSteadyStateError as error:
    found["refused"] = [isinstance(error, ka.InputError), isinstance(ka.__version__, str)]

truth, seen, estimate = library
with xr.open_dataset(HERE / "stored/experiments/twin/skill.nc") as skill:
    figures = [
        plots.estimate(estimate, seen, truth, components=[0], last=5),
        plots.errors({"one": estimate, "two": estimate}, truth),
        plots.sweep(skill, "observations.variance", score="rmse"),
    ]
found["figures"] = [len(figure.axes) > 0 for figure in figures]

if len(sys.argv) > 1:
    saved = {"truth": truth, "observations": seen, "estimate": estimate, "measured": depth}
    for name, dataset in saved.items():
        dataset.to_netcdf(Path(sys.argv[1]) / f"{name}.nc")
print(json.dumps(found, indent=1))
