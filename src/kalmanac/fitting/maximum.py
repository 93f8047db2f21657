"""One fit from start to end: find the peak, and record it with its uncertainty."""

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.progress import showing
from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.fitting import profiles, search
from kalmanac.fitting.likelihood import Height, Likelihood
from kalmanac.fitting.problem import FitProblem
from kalmanac.fitting.rough import averaged, rough_peak
from kalmanac.fitting.smooth import Peak, smooth_peak

_MOST_RESTARTS = 3
_TRIALS_EACH = 12  # for each parameter, over the whole of the bounds


def maximise_likelihood(
    problem: FitProblem, streams: Streams, with_profiles: bool, truth: Record | None = None
) -> Record:
    """The variables that docs/fitting.md lists for a fit."""
    if np.isnan(problem.observed_values).all():
        raise InputError("there is no observation to fit to, after any burn_in", "observations")
    with showing("Fitting", "runs") as report:
        likelihood = Likelihood(problem, streams, truth, lambda runs: report(runs, None))
        if not (starts := _starts(likelihood, problem.start)):
            # Divergence is a result, which must not stop a sweep.
            peak = Peak.without_errors(problem.start, "diverged")
            return _record(likelihood, problem, peak) | _profiles(likelihood, peak, {})
        is_random = likelihood(starts[0], stream=1) != likelihood(starts[0])
        for _ in range(_MOST_RESTARTS):
            peak = rough_peak(likelihood) if is_random else smooth_peak(likelihood, starts)
            if peak.outcome == "rough" and not peak.is_rough:
                peak = rough_peak(likelihood)
            if peak.outcome != "converged" and peak.is_rough:
                peak = peak._replace(places=likelihood.highest_places)
            walks = _walks(likelihood, peak, with_profiles)
            if peak.is_rough or likelihood.highest < likelihood(peak.places) + 1e-3:
                break
            starts = [likelihood.highest_places]  # a profile has come upon a higher peak
        else:
            peak = peak._replace(outcome="stalled", covariance=peak.covariance * np.nan)
        if peak.outcome == "converged":
            height = _height(likelihood, peak)
            flats = [
                profiles.moving_freely(height, problem.scales, peak, x) for x in walks.values()
            ]
            peak = peak.with_unidentifiable(index for flat in flats for index in flat)
        return _record(likelihood, problem, peak) | _profiles(likelihood, peak, walks)


def _starts(likelihood: Likelihood, given: Array) -> list[Array]:
    """The user's start, and the best of a search over all the bounds, for a start that is poor.

    There are none if the filter diverges everywhere.
    """
    size = given.size
    best = max([given, *search.spread_out(size, _TRIALS_EACH * size)], key=likelihood)
    if not np.isfinite(likelihood(best)):
        best = search.scanned(likelihood, given, range(size), gain=0)
    if not np.isfinite(likelihood(best)):
        if likelihood.refusals and len(likelihood.refusals) == likelihood.runs:
            raise InputError(likelihood.refusals[0].cause, *likelihood.refusals[0].key)
        return []
    best = search.scanned(likelihood, best, range(size), gain=0)
    return [given, best] if np.isfinite(likelihood(given)) else [best]


def _height(likelihood: Likelihood, peak: Peak) -> Height:
    return averaged(likelihood) if peak.is_rough else likelihood


def _walks(likelihood: Likelihood, peak: Peak, are_wanted: bool) -> dict[int, Array]:
    """By parameter, the places along its profile.

    Those of parameters on a bound, and of a rough peak, are always needed to rule out a ridge.
    """
    chosen = search.on_bound(peak.places) | are_wanted
    if peak.is_rough and chosen.size > 1:
        chosen[:] = peak.outcome == "converged"
    height = _height(likelihood, peak)
    return {
        int(index): profiles.profile(height, peak, int(index)) for index in np.flatnonzero(chosen)
    }


def _profiles(likelihood: Likelihood, peak: Peak, walks: dict[int, Array]) -> Record:
    size, height = peak.places.size, _height(likelihood, peak)
    values, heights = np.full((2, size, profiles.POINTS), np.nan)
    limits = np.full((2, size), np.nan)
    for index, walk in walks.items():
        scale, places, curve = (
            likelihood.scales[index],
            walk[:, index],
            np.array([*map(height, walk)]),
        )
        values[index, : places.size] = [scale.value(place) for place in places]
        heights[index, : places.size] = curve
        if peak.outcome == "converged" and index not in peak.unidentifiable:
            ends = profiles.interval(places, curve, peak.places[index])
            limits[:, index] = [np.nan if np.isnan(end) else scale.value(end) for end in ends]
    return {
        "confidence_low": Variable(("key",), limits[0]),
        "confidence_high": Variable(("key",), limits[1]),
        "profile_value": Variable(("key", "point"), values),
        "profile_log_likelihood": Variable(("key", "point"), heights),
    }


def _record(likelihood: Likelihood, problem: FitProblem, peak: Peak) -> Record:
    keys, (lows, highs) = np.array(list(problem.bounds)), np.transpose([*problem.bounds.values()])
    values, top = problem.values(peak.places), likelihood(peak.places)
    # The search kept just inside the bounds. The bound itself is the value, if it does as well.
    on_bound = search.on_bound(peak.places)
    for index in np.flatnonzero(on_bound).tolist():
        scale = problem.scales[index]
        exact = search.moved(values, index, scale.high if peak.places[index] else scale.low)
        if abs((height := likelihood.at_values(exact)) - top) < 1e-4:
            values, top = exact, height
    slopes = np.array(
        [x.slope(place) for x, place in zip(problem.scales, peak.places, strict=True)]
    )
    errors = np.sqrt(peak.covariance.diagonal())
    by_key = {
        "value": values,
        "standard_error": slopes * errors,
        "monte_carlo_error": slopes * (peak.monte_carlo_errors if peak.is_rough else 0 * errors),
        "on_lower_bound": peak.places == 0,
        "on_bound": on_bound,
        "identifiable": ~np.isin(np.arange(keys.size), peak.unidentifiable),
        "lower_bound": lows,
        "upper_bound": highs,
    }
    whole = {
        "log_likelihood": top,
        "converged": peak.outcome == "converged",
        "outcome": np.array(peak.outcome, "U9"),  # of one length in every replicate
        "runs": likelihood.runs,
        "failed_runs": likelihood.failed_runs,
    }
    return {
        **coordinate("key", keys),
        **coordinate("other_key", keys),
        **{name: Variable(("key",), array) for name, array in by_key.items()},
        **{name: Variable((), np.array(value)) for name, value in whole.items()},
        "correlation": Variable(("key", "other_key"), peak.covariance / np.outer(errors, errors)),
    }
