"""Where the model errors of types 1 and 2 change places (Figure 4.16)."""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.paper import Finding, Runs, all_of, measured, ratio
from kalmanac.papers.slow_fast.checks import gather
from kalmanac.papers.slow_fast.designs import CROSSOVERS
from kalmanac.papers.slow_fast.measures import model_error

_CROSSOVER_MARGIN = 2**0.5  # a place read to one digit from one run's graph: a step of our sweep


def crossover(runs: Runs, interval: float, first_wins_above: bool) -> Finding:
    """Types 1 and 2 change places within the margin of the printed variance."""
    variances = np.array(runs.values("variance"))
    printed = CROSSOVERS[interval]
    low, high = printed / _CROSSOVER_MARGIN, printed * _CROSSOVER_MARGIN
    errors = gather(runs, model_error("u1"), filter="linear", interval=interval, type=(1, 2))
    first, second = errors.reshape(2, variances.size, -1)
    wins = variances >= high if first_wins_above else variances <= low
    # The text is silent on the far side, so only the nearest variance beyond the margin counts.
    loses = np.argmin(np.abs(np.log(variances / (low if first_wins_above else high))))
    side = f"above {high:.2f}" if first_wins_above else f"below {low:.2f}"
    return all_of(
        ratio(first[wins], second[wins]).below(1, f"model error of type 1 over type 2, {side}"),
        ratio(first[loses], second[loses]).above(1, f"at variance {variances[loses]:.2f}"),
    ).noting(
        f"They cross at {measured(_last_crossing(variances, np.log(first / second)))}. "
        "We chose the shared gain partly because it has this crossover."
    )


def _last_crossing(variances: Array, gaps: Array) -> Array:
    """For each truth, the largest variance at which the gap changes its sign; NaN if none."""
    places = np.full(gaps.shape[1], np.nan)
    for step, truth in zip(*np.nonzero(gaps[:-1] * gaps[1:] < 0), strict=True):
        share = gaps[step, truth] / (gaps[step, truth] - gaps[step + 1, truth])
        places[truth] = variances[step] ** (1 - share) * variances[step + 1] ** share
    return places
