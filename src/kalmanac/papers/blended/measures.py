"""Measures that the tables, figures and claims share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.records import Array
from kalmanac.paper import NotComparableError, Runs, ScoredRun
from kalmanac.report.results import Arrays

# The paper calls an RMS error well above 1 a divergence; a tracking filter's is near 0.1.
LOST = 1.0
WAVENUMBERS = [7, 8]


def error(run: ScoredRun) -> float:
    return float(np.median(run.scores["mean_rms"]))


def errors(runs: Runs, labels: Sequence[str]) -> Array:
    """The time-mean RMS errors (filter, truth)."""
    return np.array([runs.one(filter=label).scores["mean_rms"] for label in labels])


def errors_in_time(run: ScoredRun) -> Array:
    """The analysis's RMS error (truth, cycle), which is infinite once a run has blown up."""
    misses = run.stored("estimate")["analysis_mean"].data - run.stored("truth")["state"].data[:, 1:]
    with np.errstate(over="ignore"):
        rms = np.sqrt(np.mean(misses**2, axis=2))
    return np.where(np.isnan(rms), np.inf, rms)


def last_lost_cycle(errors: Array) -> Array:
    """For each truth, after how many cycles the error stays under `LOST` for good."""
    return np.asarray(np.max((errors > LOST) * np.arange(1.0, errors.shape[1] + 1), axis=1))


def failures(run: ScoredRun) -> tuple[int, int]:
    """The replicates that blew up or collapsed, and the others whose time-mean error exceeds 1."""
    diverged = run.scores["diverged"]
    return int(diverged.sum()), int(np.sum(~diverged & (run.scores["mean_rms"] > LOST)))


def fourier_modes_of(fields: Array, burn_in: int) -> NDArray[Any]:
    """Fields (truth, time, component, ...) as the paper's two modes (mode, truth, value)."""
    size = fields.shape[2]
    waves = np.exp(-2j * np.pi * np.outer(WAVENUMBERS, np.arange(size)) / size) / size
    with np.errstate(invalid="ignore", over="ignore"):
        modes = np.tensordot(waves, fields[:, burn_in:], axes=(1, 2))
    return modes.reshape(len(WAVENUMBERS), len(fields), -1)


def true_modes(run: ScoredRun) -> NDArray[Any]:
    return fourier_modes_of(run.stored("truth")["state"].data[:, 1:], run.description["burn_in"])


def forecast_modes(run: ScoredRun, name: str) -> NDArray[Any]:
    """Of the `forecast_mean` or the `forecast_sample`."""
    estimate = run.stored("estimate")
    if name not in estimate:
        raise NotComparableError(f"{run.setting('filter')} has no 'forecast_samples'")
    return fourier_modes_of(estimate[name].data, run.description["burn_in"])


def forecast_error_spread(run: ScoredRun) -> Array:
    """The width of Figure 1's lower densities (mode, truth): the RMS error of the real part."""
    misses = (forecast_modes(run, "forecast_mean") - true_modes(run)).real
    return np.where(run.scores["diverged"], np.inf, np.sqrt(np.mean(misses**2, axis=2)))


def distance_from_truth(run: ScoredRun) -> Array:
    """Kolmogorov-Smirnov distances (mode, truth) between forecast and true amplitudes."""
    from scipy.stats import ks_2samp  # slow to import

    draws, truth = np.abs(forecast_modes(run, "forecast_sample")), np.abs(true_modes(run))
    distances = ks_2samp(np.nan_to_num(draws), truth, axis=2, method="asymp").statistic
    return np.where(run.scores["diverged"], np.inf, distances)


def distance_from_rayleigh(amplitudes: Array) -> float:
    """Kolmogorov-Smirnov distance from the amplitude of a Gaussian mode of the same energy."""
    expected = -np.expm1(-np.sort(amplitudes**2) / np.mean(amplitudes**2))
    steps = np.linspace(0, 1, amplitudes.size + 1)
    return float(max(np.max(steps[1:] - expected), np.max(expected - steps[:-1])))


def by_label(modes: Arrays, runs: Runs, kind: str) -> dict[str, Array]:
    """The `draws` or `error`s of the study of Fourier modes, by filter."""
    named = {run.setting("filter"): modes.get(f"{kind}_{i}") for i, run in enumerate(runs)}
    return {label: values for label, values in named.items() if values is not None}
