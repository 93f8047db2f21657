"""Whether a published number, or a statement of a paper's text, holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

REPRODUCED, CLOSE, DIFFERS = "reproduced", "close", "differs"
HOLDS, PARTLY, FAILS, INCONCLUSIVE = "holds", "partly", "fails", "inconclusive"
NOT_COMPARABLE = "not comparable"

Kind = Literal["magnitude", "correlation", "index", "logarithm"]


class Spread(NamedTuple):
    median: float
    low: float
    high: float


def spread_of(values: ArrayLike) -> Spread:
    """The median and the central 95%. Infinite values, of diverged runs, count as the largest."""
    huge = 1e300  # interpolating between infinities would give NaN
    percentiles = np.percentile(np.clip(values, -huge, huge), [50, 2.5, 97.5])
    infinite = np.abs(percentiles) > 1e-6 * huge
    return Spread(*np.where(infinite, np.copysign(np.inf, percentiles), percentiles).tolist())


def printed_unit(published: str) -> float:
    """One unit of the last printed digit: 0.01 for '0.50', and 1e12 for '9.4e13'."""
    return 10.0 ** int(Decimal(published).as_tuple().exponent)


def judge(published: str, ours: Spread, kind: Kind = "magnitude") -> str:
    """A published entry is one random realisation, so it is held against our whole spread.

    The spread is widened by half a unit of the last printed digit, which rounding may have hidden.
    """
    value, unit = float(published), printed_unit(published) * (1 + 1e-9)
    distance = abs(value - ours.median)
    if kind == "index":
        return REPRODUCED if distance == 0 else DIFFERS
    if ours.low - unit / 2 <= value <= ours.high + unit / 2:
        return REPRODUCED
    tolerance = 0.02 if kind == "correlation" else max(0.15 * abs(ours.median), 2 * unit)
    if kind == "logarithm":  # of a likelihood, whose zero depends on the units
        tolerance = max(2, 2 * unit, ours.high - ours.low)
    return CLOSE if distance <= tolerance < np.inf else DIFFERS


@dataclass(frozen=True)
class Finding:
    """A claim's verdict, with the evidence for it.

    `ratio`, `difference`, `measured`, `weigh` and `all_of` make findings by fixed rules. Make one
    yourself only where none of them fits.

    Parameters
    ----------
    verdict : {"holds", "partly", "inconclusive", "fails", "not comparable"}
        What the report counts.
    evidence : str
        The sentences that the report shows under the claim.

    Examples
    --------
    >>> ka.paper.Finding("holds", "The gain settles at 0.62.").noting("It takes 8 cycles.").evidence
    'The gain settles at 0.62. It takes 8 cycles.'
    """

    verdict: str
    evidence: str

    def noting(self, remark: str) -> "Finding":
        """The same verdict, with a further sentence of evidence."""
        return Finding(self.verdict, f"{self.evidence} {remark}".strip())


def all_of(*parts: Finding) -> Finding:
    """Join the findings on a claim that says several things.

    Each part is judged alone, so that none hides among the rest. The claim holds if every part
    does, and holds partly if one holds and another fails.

    Parameters
    ----------
    *parts : Finding
        One for each thing that the claim says.

    Returns
    -------
    Finding
        With the evidence of all the parts.

    Examples
    --------
    >>> ka.paper.all_of(ka.paper.weigh([True], "gains"), ka.paper.weigh([False], "errors")).verdict
    'partly'
    """
    verdicts = {part.verdict for part in parts}
    if not verdicts or NOT_COMPARABLE in verdicts:
        verdict = NOT_COMPARABLE
    elif PARTLY in verdicts or {HOLDS, FAILS} <= verdicts:
        verdict = PARTLY
    else:
        verdict = next(each for each in (FAILS, INCONCLUSIVE, HOLDS) if each in verdicts)
    # Where the parts differ, each shows its verdict, unless its own parts already show theirs.
    labelled = [part.evidence.startswith("[") for part in parts]
    mixed = len(verdicts) > 1 or any(labelled)
    texts = (
        f"[{part.verdict}] " * (mixed and not done) + part.evidence
        for part, done in zip(parts, labelled, strict=True)
    )
    return Finding(verdict, " ".join(texts))


def whichever(readings: Mapping[str, Finding]) -> Finding:
    """A claim that rests on something that its paper leaves open, judged under each named reading.

    Where the readings disagree, the verdict would be our choice, so it is inconclusive.
    """
    verdicts = {finding.verdict for finding in readings.values()}
    agreed = verdicts.pop() if len(verdicts) == 1 else INCONCLUSIVE
    texts = (f"{name} [{each.verdict}]: {each.evidence}" for name, each in readings.items())
    return Finding(NOT_COMPARABLE if NOT_COMPARABLE in verdicts else agreed, " ".join(texts))


def weigh(cases: Iterable[ArrayLike], of_what: str, remark: str = "") -> Finding:
    """Judge a claim by counting the cases in which it is true.

    It holds if it is true in 95% of them, holds partly from half, and otherwise fails. This suits
    facts that involve no chance. For scores that vary from truth to truth, use `ratio`.

    Parameters
    ----------
    cases : list of bool, or of arrays of them
        Whether the claim is true in each case.
    of_what : str
        What the cases are, in the plural, for the evidence.
    remark : str, default ""
        A further sentence of evidence.

    Returns
    -------
    Finding
        The verdict, with the count as its evidence.

    Examples
    --------
    >>> ka.paper.weigh([True, True, False], "networks")
    Finding(verdict='partly', evidence='True in 2 of 3 networks.')
    """
    outcomes = np.concatenate([np.empty(0), *map(np.ravel, cases)]).astype(bool)
    if outcomes.size == 0:
        return Finding(NOT_COMPARABLE, f"The configuration has no {of_what}.")
    share = outcomes.mean()
    verdict = HOLDS if share >= 0.95 else PARTLY if share >= 0.5 else FAILS
    return Finding(
        verdict, f"True in {outcomes.sum()} of {outcomes.size} {of_what}. {remark}".strip()
    )
