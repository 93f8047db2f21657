"""The log-likelihood of a problem as a function of its parameters: one filter run for each call."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record
from kalmanac.core.streams import Streams
from kalmanac.fitting.parameters import SECTIONS
from kalmanac.fitting.problem import FitProblem
from kalmanac.steps.assimilation import run_filter

# The log-likelihood at some places between 0 and 1; minus infinity where there is none.
Height = Callable[[Array], float]

_SEEDS_APART = 1_000_003


class Likelihood:
    """Every run starts the same random stream afresh, so runs differ by their parameters alone.

    A run that diverges, or whose values the model refuses, has a log-likelihood of minus infinity.
    """

    def __init__(
        self,
        problem: FitProblem,
        streams: Streams,
        truth: Record | None,
        count_run: Callable[[int], None],
    ) -> None:
        self.problem, self.parameters, self.scales = problem, problem.parameters, problem.scales
        self.values, self.burn_in = problem.values, problem.burn_in
        self.streams, self.truth, self.count_run = streams, truth, count_run
        self.runs = self.failed_runs = 0
        self.refusals: list[InputError] = []
        self.highest, self.highest_places = -np.inf, problem.start
        self._known: dict[tuple[bytes, int], float] = {}

    def __call__(self, places: Array, stream: int = 0) -> float:
        """A `stream` other than 0 gives a random filter other random numbers."""
        key = places.tobytes(), stream
        if key not in self._known:
            self._known[key] = height = self.at_values(self.values(places), stream)
            if stream == 0 and height > self.highest:
                self.highest, self.highest_places = height, places.copy()
        return self._known[key]

    @contextmanager
    def of_first(self, rows: int) -> Iterator["Likelihood"]:
        """The likelihood of the first rows alone, whose runs are counted with these."""
        shorter = Likelihood(self.problem.shortened(rows), self.streams, self.truth, self.count_run)
        shorter.runs, shorter.failed_runs = self.runs, self.failed_runs
        yield shorter
        self.runs, self.failed_runs = shorter.runs, shorter.failed_runs

    def at_values(self, values: Array, stream: int = 0) -> float:
        estimate = self._run(values, stream)
        return float(estimate["log_likelihood"].data[self.burn_in :].sum()) if estimate else -np.inf

    def predictions(self, values: Array) -> Array | None:
        """All that a run says about the observations, as numbers without units."""
        if not (estimate := self._run(values, 0)):
            return None
        terms, innovations, variances = (
            estimate[name].data[self.burn_in :].ravel()
            for name in ("log_likelihood", "innovation", "innovation_variance")
        )
        with np.errstate(all="ignore"):
            spreads = np.sqrt(np.where(np.isnan(innovations), np.nan, variances))
            numbers = np.concatenate([terms, innovations / spreads, np.log(spreads)])
        return np.where(np.isfinite(numbers), numbers, 0)

    def _run(self, values: Array, stream: int) -> Record | None:
        self.count_run(self.runs)
        self.runs += 1
        streams = self.streams._replace(seed=self.streams.seed + _SEEDS_APART * stream)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                if self.runs > 1:  # the first gives any notice about the user's code
                    warnings.simplefilter("ignore")
                parts = self.parameters.applied(values)
                model, method, observed, prior = (parts[name] for name in SECTIONS)
                estimate = run_filter(model, method, observed, prior, streams, self.truth)
                total = estimate["log_likelihood"].data[self.burn_in :].sum()
            if np.isfinite(total) and not estimate["diverged"].data:
                return estimate
        except InputError as error:
            self.refusals.append(InputError(error.cause, *error.key))  # without the run's frames
        except (ArithmeticError, np.linalg.LinAlgError):
            pass
        self.failed_runs += 1
        return None
