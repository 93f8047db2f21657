"""Judge a claim by paired comparisons over shared truths.

Every run of an experiment sees the same truths, so most of the luck cancels when two runs are
compared truth by truth. `ratio(a, b).below(1, "intervals")` is the claim that a is the smaller at
each interval. Arrays are (..., replicate), and every index before the last is one case.

A case is supported if the 95% interval of its mean lies where the claim puts it, contradicted
if the interval lies outside, and otherwise a tie. The interval is Student's. If a run diverged
there is no mean, and the sign test's interval for the median takes its place: the divergence
counts as a loss of any size. Among many cases a few would be decided by chance, so the level is
tightened by the rule of Benjamini and Hochberg (1995), for support and contradiction apart.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, stdtr, stdtrit

from kalmanac.core.records import Array
from kalmanac.report.verdicts import FAILS, HOLDS, INCONCLUSIVE, NOT_COMPARABLE, PARTLY, Finding

_TAIL = 0.025  # on each side of a 95% interval
_SUPPORT_NEEDED = 0.75  # the share of its cases that a claim must win, if it loses none
_ROUNDING = 1e-12  # so that two ways of computing one number do not differ


class Interval(NamedTuple):
    centre: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.centre:z.3g} ({self.low:z.3g} to {self.high:z.3g})"


@dataclass(frozen=True)
class Paired:
    """One number for each case and replicate, as `ratio`, `difference` and `measured` give it.

    Its methods `below`, `above` and `between` turn it into a `Finding`. Their `of_what` names the
    comparison in the evidence. A case is for the claim if the 95% interval of its mean lies where
    the claim puts it, against if the interval lies outside, and otherwise tied. The claim holds if
    no case is against it and three quarters are for it.

    Examples
    --------
    >>> errors = ka.paper.measured([0.21, 0.19, 0.20, 0.22])
    >>> errors.between(0.1, 0.3, "the error").verdict, errors.below(0.2, "the error").verdict
    ('holds', 'inconclusive')
    """

    values: Array  # (case, replicate); logarithms for a ratio; NaN where nothing can be said
    kind: Literal["ratio", "difference", "value"]

    def below(self, limit: float, of_what: str, *, slack: float = 0) -> Finding:
        """The claim that every case is under the limit. Missing it by `slack` or less is a tie."""
        return self._verdict(None, limit, of_what, slack)

    def above(self, limit: float, of_what: str, *, slack: float = 0) -> Finding:
        """The claim that every case is over the limit."""
        return self._verdict(limit, None, of_what, slack)

    def between(self, low: float, high: float, of_what: str) -> Finding:
        """A claim of "about equal", or of about some value. Failing to differ does not win it:
        the whole interval must lie within a margin, which comes from the paper's words."""
        return self._verdict(low, high, of_what, 0)

    def intervals(self) -> list[Interval]:
        """Each case's mean (the geometric one for a ratio), with its 95% interval."""
        found = np.array([_interval(sample) for sample in self.values]).reshape(-1, 3)
        with np.errstate(over="ignore"):
            return [Interval(*row) for row in (np.exp(found) if self.kind == "ratio" else found)]

    def __str__(self) -> str:
        """The interval of a single case, or those of the two extreme ones."""
        found = sorted(each for each in self.intervals() if not np.isnan(each.centre))
        if len(found) < 2:
            return str(found[0]) if found else "unknown"
        return f"{found[0]} {'and' if len(found) == 2 else 'up to'} {found[-1]}"

    def _verdict(
        self, low: float | None, high: float | None, of_what: str, slack: float
    ) -> Finding:
        cases, truths = self.values.shape
        if cases == 0 or truths == 0:
            return Finding(NOT_COMPARABLE, f"The configuration has no {of_what}.")
        inside, outside = np.zeros(cases), np.ones(cases)
        for limit, sign in ((low, 1), (high, -1)):
            if limit is not None:
                inside = np.maximum(inside, self._chances(limit, sign))
                outside = np.minimum(outside, self._chances(limit - sign * slack, -sign))
        won, lost = _discoveries(inside), _discoveries(outside)
        if lost:
            verdict = FAILS if not won or lost > cases / 2 else PARTLY
        else:
            verdict = HOLDS if won >= _SUPPORT_NEEDED * cases else INCONCLUSIVE
        wanted = (
            f"under {high:.3g}"
            if low is None
            else f"over {low:.3g}"
            if high is None
            else f"{low:.3g} to {high:.3g}"
        )
        # A symbol such as u1 keeps its case.
        opening = of_what if of_what[1:2].isdigit() else of_what[:1].upper() + of_what[1:]
        evidence = (
            f"{opening}: the {self.kind} should be {wanted}, "
            f"and is {self} on {truths} truth{'s' * (truths > 1)}"
        )
        if cases > 1:
            evidence += f"; {won} for, {lost} against, {cases - won - lost} tied"
        if diverged := np.count_nonzero(~np.isfinite(self.values)):
            evidence += f"; a run diverged in {diverged} of {self.values.size} comparisons"
        return Finding(verdict, f"{evidence}.")

    def _chances(self, limit: float, sign: int) -> Array:
        """Each case's p-value for lying above the limit (sign 1) or below it (sign -1)."""
        if self.kind == "ratio":
            limit = np.log(limit)
        return np.array([_chance(sign * (sample - limit) - _ROUNDING) for sample in self.values])


def ratio(first: ArrayLike, second: ArrayLike) -> Paired:
    """Compare two errors, or other positive scores, replicate by replicate.

    The runs of an experiment share their truths, so most of the luck cancels. A diverged run's
    error is infinite, and counts as a loss.

    Parameters
    ----------
    first, second : array
        Scores whose last axis is the replicate. Every index before it is one case of the claim.

    Returns
    -------
    Paired
        The first over the second, which is averaged as a logarithm.

    Examples
    --------
    >>> ka.paper.ratio([0.18, 0.20, 0.17], [0.22, 0.24, 0.21]).below(1, "a over b").verdict
    'holds'
    """
    first, second = _same_truths(first, second)
    if np.any(first < 0) or np.any(second < 0):
        raise ValueError("a ratio needs scores that are not negative: use a difference")
    with np.errstate(divide="ignore", invalid="ignore"):
        return Paired(_by_case(np.log(first) - np.log(second)), "ratio")


def difference(first: ArrayLike, second: ArrayLike) -> Paired:
    """Compare two scores that may be zero or negative, such as correlations, by their difference.

    Parameters
    ----------
    first, second : array
        Scores whose last axis is the replicate. Every index before it is one case of the claim.

    Returns
    -------
    Paired
        The first less the second.

    Examples
    --------
    >>> ka.paper.difference([0.91, 0.88, 0.93], [0.80, 0.78, 0.81]).above(0, "the lead").verdict
    'holds'
    """
    first, second = _same_truths(first, second)
    with np.errstate(invalid="ignore"):
        return Paired(_by_case(first - second), "difference")


def measured(values: ArrayLike) -> Paired:
    """Test a quantity that each replicate gives once, such as the place where two curves cross.

    Parameters
    ----------
    values : array
        Its last axis is the replicate. Every index before it is one case of the claim.

    Returns
    -------
    Paired
        The values themselves.

    Examples
    --------
    >>> ka.paper.measured([0.61, 0.66, 0.59, 0.68]).between(0.5, 0.8, "the crossover").verdict
    'holds'
    """
    return Paired(_by_case(np.asarray(values, dtype=float)), "value")


def _same_truths(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if first.shape[-1:] != second.shape[-1:]:
        raise ValueError(
            f"paired scores need the same replicates, not shapes {first.shape} and {second.shape}"
        )
    return first, second


def _by_case(values: Array) -> Array:
    values = np.atleast_1d(values)
    return values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])


def _chance(excess: Array) -> float:
    """The one-sided p-value against a centre of zero or less."""
    count = excess.size
    if count < 2:
        return 1.0
    if not np.isfinite(excess).all():
        return float(bdtr(count - np.count_nonzero(excess > 0), count, 0.5))
    error = excess.std(ddof=1) / np.sqrt(count)
    return float(stdtr(count - 1, -excess.mean() / error) if error else excess[0] <= 0)


def _interval(sample: Array) -> tuple[float, float, float]:
    count = sample.size
    if count < 2:
        return sample[0], -np.inf, np.inf
    if np.isfinite(sample).all():
        half = stdtrit(count - 1, 1 - _TAIL) * sample.std(ddof=1) / np.sqrt(count)
        return sample.mean(), sample.mean() - half, sample.mean() + half
    # A pair in which both runs diverged could lie anywhere, so it widens both ends.
    known = np.sort(sample[~np.isnan(sample)])
    rank = np.count_nonzero(bdtr(np.arange(count), count, 0.5) <= _TAIL) - (count - known.size)
    with np.errstate(invalid="ignore"):
        centre = np.median(known) if known.size else np.nan
    return (centre, known[rank - 1], known[-rank]) if rank > 0 else (centre, -np.inf, np.inf)


def _discoveries(chances: Array) -> int:
    """How many of these p-values the rule of Benjamini and Hochberg accepts."""
    ranks = np.arange(1, chances.size + 1)
    return int(ranks[np.sort(chances) <= _TAIL * ranks / chances.size].max(initial=0))
