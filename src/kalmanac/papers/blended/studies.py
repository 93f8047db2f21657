"""Lyapunov spectra, the statistics of two Fourier modes, and the cost of a cycle."""

import numpy as np

from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.streams import Streams
from kalmanac.models.capabilities.stepped import Stepped, take_step
from kalmanac.papers.blended.designs import F5, REGIMES
from kalmanac.report.costs import seconds_per_cycle
from kalmanac.report.paper import ModelOf, study
from kalmanac.report.results import Runs

WAVENUMBERS = [7, 8]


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


@study(F5)
def fourier_modes(runs: Runs) -> Record:
    """At F = 5 after the burn-in: the true modes, and each filter's forecast draws and errors."""
    record, first = {}, runs.runs[0].description["burn_in"]

    def add(name: str, fields: Array) -> None:
        modes = (np.fft.fft(fields, axis=2) / fields.shape[2])[:, first:, WAVENUMBERS]
        pooled = np.moveaxis(modes, 2, 0).reshape(len(WAVENUMBERS), -1)
        values = pooled.real if name.startswith("error") else np.abs(pooled)
        record[name] = Variable(("mode", f"value_{values.shape[1]}"), values)

    truth = runs.runs[0].stored("truth")["state"].data[:, 1:]
    add("truth", truth)
    for position, run in enumerate(runs):
        estimate = run.stored("estimate")
        add(f"error_{position}", estimate["forecast_mean"].data - truth)
        if "forecast_sample" in estimate:
            add(f"draws_{position}", estimate["forecast_sample"].data)
    return record


@study(*REGIMES)
def costs(*regimes: Runs) -> Record:
    """Processor seconds for a cycle of each run, timed here over a few cycles."""
    return {
        "seconds": Variable(
            ("run",), np.array([seconds_per_cycle(run) for runs in regimes for run in runs])
        )
    }
