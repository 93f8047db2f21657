"""When and why a run diverged.

A filter says what only it can know by `Problem.notice_fault`. Otherwise the cause follows from
the first of the cycle's series that is not finite: the forecast, the innovation or the analysis.
"""

import numpy as np

from kalmanac.core.errors import Message
from kalmanac.core.json_settings import is_built_in
from kalmanac.core.records import Array, Record, Variable
from kalmanac.filters.base import Problem
from kalmanac.filters.confinement import Confinement
from kalmanac.filters.forecast_faults import ENORMOUS, overflow_in, trace_forecast
from kalmanac.models.base import Model

_MOST_PROBED = 1000  # components, since the probes fill a matrix of twice their number squared


def with_cause(estimate: Record, problem: Problem[Model]) -> Record:
    """Add `diverged_time`, as the estimate counts time, and `diverged_cause` to a diverged run."""
    if not estimate["diverged"].data:
        return estimate
    cycle = int(estimate["diverged_cycle"].data)
    with np.errstate(all="ignore"):
        cause = problem.faults[0] if problem.faults else _cause(estimate, problem, cycle)
    return estimate | {
        "diverged_time": Variable((), np.array(estimate["time"].data[cycle])),
        "diverged_cause": Variable((), np.array(cause)),
    }


def account_of(estimate: Record) -> Message:
    """One sentence on a diverged run."""
    time = estimate["diverged_time"].data[()]
    shown = np.datetime_as_string(time, "auto") if time.dtype.kind == "M" else f"{time:.12g}"
    cycle, cause = estimate["diverged_cycle"].data, estimate["diverged_cause"].data
    return f"the filter diverged in cycle {cycle}, at time {shown}: {cause}"


def _cause(estimate: Record, problem: Problem[Model], cycle: int) -> Message:
    mean, variance = (estimate[f"forecast_{name}"].data[cycle] for name in ("mean", "variance"))
    earlier = estimate["analysis_variance"].data[cycle - 1] if cycle else variance
    # After a diffuse prior, an infinite variance only says that a component is still unknown.
    is_diffuse = np.isinf(earlier).any() if cycle else problem.prior.is_diffuse
    sound = np.isfinite(mean) & (np.isfinite(variance) | (is_diffuse & np.isinf(variance)))
    if not sound.all():
        component, has_nan = int(np.argmin(sound)), np.isnan([mean, variance]).any()
        # The built-in models are defined everywhere, so they fail only by overflow.
        is_suspect = has_nan and not is_built_in(type(problem.model))
        if is_suspect and (found := _probe(estimate, problem, cycle)):
            return found
        if has_nan and earlier.min() < 0:
            return f"the covariance collapsed: component {earlier.argmin()} has a negative variance"
        if not is_suspect:
            return overflow_in(component)
        return (
            f"the forecast is NaN in component {component}: "
            "the covariance overflowed, or the model or its Jacobian is not defined there"
        )

    seen = ~np.isnan(problem.observations.value[cycle])
    failed = np.flatnonzero(seen & ~np.isfinite(estimate["innovation"].data[cycle]))
    if failed.size and problem.observations.network.function:
        # The Kalman filters mark every channel when one fails.
        where: Message = f" in channel {failed[0]}" if failed.size < seen.sum() else ""
        return (
            f"the observation function returned NaN or infinity{where} from a finite state; "
            "if it is not defined there, give an ensemble or particle filter 'bounds'"
        )
    largest = variance[np.isfinite(variance)].max(initial=0)
    innovation = np.abs(estimate["innovation"].data[cycle, seen]).max(initial=0)
    if not max(innovation, np.sqrt(largest)) < ENORMOUS:
        return "the analysis overflowed, from an enormous innovation or forecast variance"
    return (
        "the covariance collapsed in the analysis, "
        f"where the largest forecast variance was {largest:.3g}"
    )


def _probe(estimate: Record, problem: Problem[Model], cycle: int) -> Message | None:
    """Try the model on the last analysis mean, and as far to each side as sigma points lie."""
    model, size = problem.model, problem.model.dimension
    if size > _MOST_PROBED or (cycle == 0 and problem.carried):
        return None
    mean, variance = _moments_before(estimate, problem, cycle)
    apart = np.diag(np.sqrt(max(size, 3) * np.where(np.isfinite(variance), variance, 0)))
    states = mean[:, None] + np.column_stack([np.zeros(size), apart, -apart])
    start, end = np.append(problem.start, problem.observations.time)[cycle : cycle + 2]
    unbounded = Confinement.of(model, np.full(size, -np.inf), np.full(size, np.inf))
    return trace_forecast(model, unbounded, states, start, end, np.random.default_rng(0))


def _moments_before(estimate: Record, problem: Problem[Model], cycle: int) -> tuple[Array, Array]:
    if cycle:
        means, variances = estimate["analysis_mean"].data, estimate["analysis_variance"].data
        return means[cycle - 1], variances[cycle - 1]
    size = problem.model.dimension
    return problem.prior.mean_vector(size), np.diag(problem.prior.covariance_matrix(size))
