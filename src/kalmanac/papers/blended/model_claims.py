"""What the paper says of Lorenz-96 itself, and of cost. No tuning of ours enters these."""

from pathlib import Path

import numpy as np

from kalmanac.core.files import read_csv
from kalmanac.paper import Finding, Runs, all_of, claim, measured, ratio, weigh
from kalmanac.papers.blended.designs import REGIMES
from kalmanac.papers.blended.measures import WAVENUMBERS
from kalmanac.papers.blended.studies import climate_modes, costs, lyapunov
from kalmanac.papers.blended.tables import positive_exponents
from kalmanac.report.results import Arrays

TESTS = "section “Numerical tests”"
NON_GAUSSIAN = "section “Capturing non-Gaussian statistics”"
SPARSE = "section “Sparse infrequent high quality observations”"
# A Kolmogorov-Smirnov distance that is plain to the eye in a plot of two densities.
VISIBLE = 0.1


@claim(
    TESTS, "Lorenz-96 has 9, 13 and 16 positive Lyapunov exponents at F = 5, 8 and 16.", lyapunov
)
def lyapunov_counts_agree(spectra: Arrays) -> Finding:
    published = [
        int(row["published"]) for row in read_csv(Path(__file__).with_name("published.csv"))
    ]
    counts = positive_exponents(spectra)
    remark = f"We count {', '.join(map(str, counts))}, leaving out the neutral one."
    return weigh([np.abs(np.subtract(counts, published)) <= 1], "regimes (within one)", remark)


@claim(
    TESTS,
    "The statistics are least Gaussian at F = 5, in between at F = 8, and nearly Gaussian at "
    "F = 16.",
    climate_modes,
)
def stronger_forcing_is_more_gaussian(climate: Arrays) -> Finding:
    distances = climate["rayleigh_distance"].mean(axis=1)
    return all_of(
        ratio(distances[1:], distances[:-1]).below(
            1, "modes 7 and 8's distance from Rayleigh, each forcing over the next weaker"
        ),
        measured(distances[-1]).below(VISIBLE, "that distance at F = 16"),
    )


@claim(
    NON_GAUSSIAN,
    "At F = 5, Fourier modes 7 and 8 are the two leading EOFs, and hold most of the energy.",
    climate_modes,
)
def two_modes_lead(climate: Arrays) -> Finding:
    shares = climate["energy_share"][0]
    leading, others = shares[WAVENUMBERS], np.delete(shares, WAVENUMBERS, axis=0)
    return all_of(
        ratio(leading, others.max(axis=0)).above(1, "their variances over the largest other's"),
        measured(leading.sum(axis=0)).above(0.5, "their joint share of the variance"),
    )


@claim(
    NON_GAUSSIAN,
    "At F = 5, the amplitudes of modes 7 and 8 are far from Rayleigh distributed.",
    climate_modes,
)
def amplitudes_are_not_rayleigh(climate: Arrays) -> Finding:
    distances = measured(climate["rayleigh_distance"][0])
    return distances.above(VISIBLE, "each mode's Kolmogorov-Smirnov distance from Rayleigh")


@claim(SPARSE, "MQG is much cheaper than the blended filters.", costs, *REGIMES)
def mqg_is_cheap(timed: Arrays, *regimes: Runs) -> Finding:
    seconds = np.split(timed["seconds"], np.cumsum([len(runs) for runs in regimes[:-1]]))
    factors = []
    for runs, times in zip(regimes, seconds, strict=True):
        gaussian, *blended = (
            times[runs.values("filter").index(runs.one(filter=label).setting("filter"))]
            for label in ("MQG", "MQG-DO", "QG-DO")
        )
        factors += [each / gaussian for each in blended]
    # The times are left to the table of skill, since they differ from run to run.
    return weigh([np.greater(factors, 3)], "regimes and blended filters (three times the time)")
