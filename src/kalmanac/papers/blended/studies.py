"""Lyapunov spectra, the statistics of Fourier modes, and the cost of a cycle."""

import numpy as np

from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.streams import Streams, replicate_streams
from kalmanac.models.capabilities.stepped import Stepped, take_step
from kalmanac.models.paths import follow_path
from kalmanac.paper import ModelOf, Runs, study
from kalmanac.papers.blended.designs import F5, REGIMES
from kalmanac.papers.blended.measures import (
    WAVENUMBERS,
    distance_from_rayleigh,
    forecast_modes,
    true_modes,
)
from kalmanac.report.costs import seconds_per_cycle

_CLIMATE_RUNS, _CLIMATE_TIME = 8, 2000


def lyapunov_spectrum(model: Stepped, duration: float, random: np.random.Generator) -> Array:
    """By Benettin's method: carry a frame along a path, and make it orthonormal again and again."""
    size, steps = model.dimension, max(round(0.2 / model.step), 1)
    columns = np.column_stack([model.initial_state(random), np.eye(size)])
    tangent, rounds = model.tangent_routine(size + 1), round(duration / (steps * model.step))
    growth = np.empty((rounds, size))
    for index in range(rounds):
        for _ in range(steps):
            columns = take_step(tangent, columns, model.step)
        columns[:, 1:], triangle = np.linalg.qr(columns[:, 1:])
        growth[index] = np.log(np.abs(np.diag(triangle)))
    rates: Array = growth[rounds // 10 :].mean(axis=0) / (steps * model.step)
    return np.sort(rates)[::-1]


@study(*map(ModelOf, REGIMES))
def lyapunov(*models_and_seeds: Stepped | int) -> Record:
    """Each regime's Lyapunov exponents, over 2,000 units of time."""
    record = {}
    for regime, model, seed in zip(
        REGIMES, models_and_seeds[::2], models_and_seeds[1::2], strict=True
    ):
        assert isinstance(model, Stepped) and isinstance(seed, int)
        spectrum = lyapunov_spectrum(model, 2000, Streams(seed).named("lyapunov"))
        record[regime.experiment] = Variable((f"{regime.experiment}_exponent",), spectrum)
    return record


@study(*map(ModelOf, REGIMES))
def climate_modes(*models_and_seeds: Stepped | int) -> Record:
    """In free runs of each regime: each wavenumber's share of the variance, and how far the
    amplitudes of the paper's two modes are from Rayleigh's distribution."""
    shares, distances, times = [], [], np.arange(0, _CLIMATE_TIME, 0.5)
    for model, seed in zip(models_and_seeds[::2], models_and_seeds[1::2], strict=True):
        assert isinstance(model, Stepped) and isinstance(seed, int)
        randoms = (each.named("climate modes") for each in replicate_streams(seed, _CLIMATE_RUNS))
        paths = np.array([follow_path(model, model.initial_state(r), times, r) for r in randoms])
        modes = np.fft.fft(paths).transpose(2, 0, 1)
        variances = modes.var(axis=2)
        # Wavenumbers k and -k are one wave.
        waves = np.minimum(np.arange(len(modes)), len(modes) - np.arange(len(modes)))
        by_wave = np.array([variances[waves == k].sum(axis=0) for k in range(waves.max() + 1)])
        shares.append(by_wave / variances.sum(axis=0))
        distances.append(np.apply_along_axis(distance_from_rayleigh, 2, abs(modes[WAVENUMBERS])))
    return {
        "energy_share": Variable(("regime", "wavenumber", "run"), np.array(shares)),
        "rayleigh_distance": Variable(("regime", "mode", "run"), np.array(distances)),
    }


@study(F5)
def fourier_modes(runs: Runs) -> Record:
    """At F = 5 after the burn-in: the true modes, and each filter's forecast draws and errors."""
    record = {}

    def add(name: str, values: Array) -> None:
        pooled = values.reshape(len(WAVENUMBERS), -1)
        record[name] = Variable(("mode", f"value_{pooled.shape[1]}"), pooled)

    truth = true_modes(runs.runs[0])
    add("truth", np.abs(truth))
    for position, run in enumerate(runs):
        add(f"error_{position}", (forecast_modes(run, "forecast_mean") - truth).real)
        if run.setting("forecast_samples"):
            add(f"draws_{position}", np.abs(forecast_modes(run, "forecast_sample")))
    return record


@study(*REGIMES)
def costs(*regimes: Runs) -> Record:
    """Processor seconds for a cycle of each run, timed here over a few cycles."""
    return {
        "seconds": Variable(
            ("run",), np.array([seconds_per_cycle(run) for runs in regimes for run in runs])
        )
    }
