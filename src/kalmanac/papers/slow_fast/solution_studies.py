"""Section 2: the exact solution against a numerical one, and its moments against Monte Carlo."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.core.streams import Streams, replicate_streams
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.paper import ModelOf, study
from kalmanac.papers.slow_fast.designs import TABLES
from kalmanac.papers.slow_fast.statistics import exact_and_sampled, sampled_statistics

STRONG_DAMPING = {"gamma1": 1.0, "gamma2": 1.5, "sigma1": 1.0, "sigma2": 1.0}
PAPER_STEP, FINE_STEP = 1e-3, 2e-5
_SHOWN = 1000  # times kept of each path
_PATH_LENGTHS = (5, 20)  # under strong and weak damping
_REPEATS = 8


def _both_regimes(
    weak: SlowFastTriad, durations: tuple[float, float], compute: Callable[[Any, float], Record]
) -> Record:
    """Stack along `regime`: strong damping first, then weak."""
    models = weak.model_copy(update=STRONG_DAMPING), weak
    first, second = map(compute, models, durations)
    return {
        name: Variable(("regime", *dims), np.stack([data, second[name].data]))
        for name, (dims, data) in first.items()
    }


@study(ModelOf(TABLES))
def moments(model: SlowFastTriad, seed: int) -> Record:
    """Exact and sampled statistics under strong and weak damping."""
    random = Streams(seed).named("monte carlo")

    def compute(regime: SlowFastTriad, duration: float) -> Record:
        return exact_and_sampled(regime, np.linspace(0, duration, 1201), random)

    return _both_regimes(model, (3, 15), compute)


@study(ModelOf(TABLES))
def paths(model: SlowFastTriad, seed: int) -> Record:
    """The exact path and Euler-Maruyama's at two steps, all driven by the same noise."""
    random = Streams(seed).named("paths")

    def compute(regime: SlowFastTriad, duration: float) -> Record:
        count, ratio = round(duration / FINE_STEP), round(PAPER_STEP / FINE_STEP)
        noise = np.sqrt(FINE_STEP) * random.standard_normal((3, count))
        solutions = {
            "exact": _path(regime, noise, FINE_STEP, exact=True),
            "fine": _path(regime, noise, FINE_STEP, exact=False),
            "euler": _path(regime, noise.reshape(3, -1, ratio).sum(2), PAPER_STEP, exact=False),
        }
        time = np.linspace(0, duration, _SHOWN + 1)
        decay = np.exp(-np.outer(time, [regime.gamma1, regime.gamma2]))
        return {
            "time": Variable(("step",), time),
            "decay": Variable(("step", "mode"), decay),
            **{name: Variable(("step", "mode"), path) for name, path in solutions.items()},
        }

    return _both_regimes(model, _PATH_LENGTHS, compute)


def _misfits(
    model: SlowFastTriad, seed: int, durations: tuple[float, float], steps: Array
) -> Record:
    """Euler-Maruyama's RMS misfit, relative to an exact path whose noise is far finer."""
    finest = steps.min() / 100

    def of_one_path(regime: SlowFastTriad, duration: float, streams: Streams) -> Array:
        shape = (3, round(duration / finest))
        noise = np.sqrt(finest) * streams.named("convergence").standard_normal(shape)
        exact = _path(regime, noise, finest, exact=True)
        numerical = [
            _path(regime, noise.reshape(3, -1, round(step / finest)).sum(2), step, exact=False)
            for step in steps
        ]
        return np.asarray(np.linalg.norm(numerical - exact, axis=1) / np.linalg.norm(exact, axis=0))

    def compute(regime: SlowFastTriad, duration: float) -> Record:
        found = [of_one_path(regime, duration, each) for each in replicate_streams(seed, _REPEATS)]
        return {"misfit": Variable(("step", "mode", "path"), np.stack(found, axis=-1))}

    return _both_regimes(model, durations, compute) | coordinate("step", steps)


@study(ModelOf(TABLES))
def euler_misfit(model: SlowFastTriad, seed: int) -> Record:
    """The misfit at the paper's step, on paths as long as those of Figure 2.1."""
    return _misfits(model, seed, _PATH_LENGTHS, np.array([PAPER_STEP]))


@study(ModelOf(TABLES))
def convergence(model: SlowFastTriad, seed: int) -> Record:
    """The misfit at finer steps. The paths are short, so that its growth stays linear."""
    return _misfits(model, seed, (1, 1), PAPER_STEP / np.array([2.0, 10.0]))


@study(ModelOf(TABLES))
def late_shape(model: SlowFastTriad, seed: int) -> Record:
    """The skewness and excess kurtosis of Re u2 after three decorrelation times."""

    def compute(regime: SlowFastTriad, decorrelation_times: float) -> Record:
        times = np.array([0, decorrelation_times / (regime.gamma2 or 1)])
        ensembles = (
            sampled_statistics(regime, times, each.named("monte carlo"))
            for each in replicate_streams(seed, _REPEATS)
        )
        found = [[each["skewness"][-1], each["excess_kurtosis"][-1]] for each in ensembles]
        return {"shape": Variable(("measure", "ensemble"), np.transpose(found))}

    return _both_regimes(model, (3, 3), compute)


def _path(model: SlowFastTriad, noise: Array, step: float, exact: bool) -> Array:
    """u1 and Re u2 from (1, 1): by integrating factors (eqs. 2.3, 2.4) or by eqs. 2.15, 2.16."""
    growth: Callable[[Any], Any] = np.exp if exact else lambda rate: 1 + rate
    time = step * np.arange(noise.shape[1])
    forcing = model.slow_amplitude * np.sin(model.slow_frequency * time)
    slow = _recur(
        growth(np.full(time.size, -model.gamma1 * step)), step * forcing + model.sigma1 * noise[0]
    )
    rate = -model.gamma2 + 1j * (model.omega0 / model.epsilon + model.a0 * slow[:-1])
    fast = _recur(growth(step * rate), model.sigma2 * (noise[1] + 1j * noise[2]) / np.sqrt(2))
    return np.column_stack([slow, fast.real])[:: time.size // _SHOWN].copy()


def _recur(factors: NDArray[Any], inputs: NDArray[Any]) -> NDArray[Any]:
    """x[n + 1] = factors[n] x[n] + inputs[n], from x[0] = 1."""
    products = np.cumprod(factors)
    return np.append(1, products * (1 + np.cumsum(inputs / products)))
