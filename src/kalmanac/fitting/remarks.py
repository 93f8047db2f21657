"""What a fit says to its reader, in words. They are made from the record, and not stored in it."""

import numpy as np

from kalmanac.core.errors import Message
from kalmanac.core.records import Record

_OUTCOMES: dict[str, Message] = {
    "stalled": "the search made no more headway, though it was at no maximum",
    "blocked": "it ended beside values that the model refuses, or with which the filter diverges",
    "diverged": "the filter diverged with the given values, and with all others that were tried",
    "rough": "the likelihood is too rough or too flat for its peak to be measured; more members or "
    "particles, or some model noise, make it smoother",
}


def failure_of(fit: Record) -> Message:
    cause = _OUTCOMES.get(str(fit["outcome"].data))
    return f"the fit did not converge: {cause}" if cause else ""


def remark_on(fit: Record, index: int) -> Message:
    """Why one parameter has no standard error, where the cause is its own."""
    if not fit["identifiable"].data[index]:
        return "is not identifiable: other values explain the observations just as well"
    if not fit["on_bound"].data[index]:
        return ""
    side = "lower" if fit["on_lower_bound"].data[index] else "upper"
    bound = fit[f"{side}_bound"].data[index]
    if np.isinf(bound):
        return f"ran off towards {bound:g}, as if it had ended on its {side} bound"
    return f"ended on its {side} bound, {bound:g}, so it has no standard error"


def warnings_of(fit: Record) -> list[Message]:
    own = ((key, remark_on(fit, index)) for index, key in enumerate(fit["key"].data))
    return [text for text in (failure_of(fit), *(x and f"{key} {x}" for key, x in own)) if text]


def _with_uncertainty(value: float, error: float, low: float, high: float) -> Message:
    spread = f" ± {float(f'{error:.3g}'):g}" if np.isfinite(error) else ""
    limits = [
        f"{word} {end:.5g}" for word, end in (("from", low), ("to", high)) if np.isfinite(end)
    ]
    return f"{value:.6g}{spread}" + (f" (95%: {' '.join(limits)})" if limits else "")


def summary_of(fit: Record) -> Message:
    """A line for the whole, and one for each key."""
    names = ("key", "value", "standard_error", "confidence_low", "confidence_high")
    found = zip(*(fit[name].data for name in names), strict=True)
    lines = [
        f"Fitted in {fit['runs'].data} runs, to a log-likelihood of "
        f"{fit['log_likelihood'].data:.4f}" + ("" if fit["converged"].data else " (not converged)"),
        *(f"  {key} = {_with_uncertainty(*numbers)}" for key, *numbers in found),
    ]
    return "\n".join(lines)
