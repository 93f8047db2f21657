"""What the paper's text says, in our words, and whether our results bear it out."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kalmanac.core.files import read_csv
from kalmanac.papers.blended.designs import (
    F5,
    F8,
    F16,
    NETWORKS,
    RECONSTRUCTION,
    REGIMES,
    SAFEGUARDS,
)
from kalmanac.papers.blended.measures import by_label, error, failures
from kalmanac.papers.blended.studies import fourier_modes, lyapunov
from kalmanac.papers.blended.tables import positive_exponents
from kalmanac.report.paper import claim
from kalmanac.report.results import Arrays, NotComparableError, Runs
from kalmanac.report.verdicts import Finding, weigh

_CLOSURES = ("MQG-DO", "QG-DO", "MQG")


def _hedged(finding: Finding) -> Finding:
    return replace(finding, evidence=f"{finding.evidence} {RECONSTRUCTION}")


def _errors(runs: Runs, *labels: str) -> list[float]:
    return [error(runs.one(filter=label)) for label in labels]


def _listed(regimes: tuple[Runs, ...], *labels: str) -> str:
    return " ".join(
        f"F = {runs.values('forcing')[0]:g}: "
        + ", ".join(
            f"{label} {value:.3g}"
            for label, value in zip(labels, _errors(runs, *labels), strict=True)
        )
        + "."
        for runs in regimes
    )


@claim("Figures 1, 2", "MQG-DO is the most skilful of the three closure filters.", *REGIMES)
def mqg_do_is_best(*regimes: Runs) -> Finding:
    cases = (np.argmin(_errors(runs, *_CLOSURES)) == 0 for runs in regimes)
    return _hedged(weigh(cases, "regimes", f"RMS errors at {_listed(regimes, *_CLOSURES)}"))


@claim(
    "supplement", "MQG-DO stays the best as the observations' noise and interval vary.", NETWORKS
)
def mqg_do_is_best_on_other_networks(runs: Runs) -> Finding:
    points = (point for _, group in runs.by("interval") for _, point in group.by("variance"))
    cases = (np.argmin(_errors(point, *_CLOSURES)) == 0 for point in points)
    return _hedged(weigh(cases, "networks", "These runs have 1,000 particles."))


@claim("Figure 1", "At F = 5, MQG beats QG-DO.", F5)
def mqg_beats_qg_do(runs: Runs) -> Finding:
    cases = runs.one(filter="MQG").scores["mean_rms"] < runs.one(filter="QG-DO").scores["mean_rms"]
    return _hedged(weigh([cases], "truths", _listed((runs,), "MQG", "QG-DO")))


@claim("Figure 1", "At F = 5, all three closure filters beat the EAKF with 10,000 members.", F5)
def eakf_is_worst(runs: Runs) -> Finding:
    eakf, *closures = _errors(runs, "EAKF", *_CLOSURES)
    return _hedged(
        weigh([np.less(closures, eakf)], "filters", _listed((runs,), "EAKF", *_CLOSURES))
    )


@claim(
    "Figure 1",
    "MQG-DO captures the modes' non-Gaussian distributions, and MQG does not.",
    fourier_modes,
    F5,
)
def only_blending_captures_the_distributions(modes: Arrays, runs: Runs) -> Finding:
    from scipy.stats import ks_2samp  # slow to import

    draws = by_label(modes, runs, "draws")
    if not {"MQG-DO", "MQG"} <= draws.keys():
        raise NotComparableError("the filters have no 'forecast_samples'")
    blended, gaussian = (
        np.array(
            [
                ks_2samp(*pair, method="asymp").statistic
                for pair in zip(draws[label], modes["truth"], strict=True)
            ]
        )
        for label in ("MQG-DO", "MQG")
    )
    remark = f"It is at most {blended.max():.3f} for MQG-DO and {gaussian.max():.3f} for MQG."
    cases = "modes (Kolmogorov-Smirnov distance from the truth under 0.1 for MQG-DO alone)"
    return _hedged(weigh([(blended < 0.1) & (gaussian > 0.1)], cases, remark))


@claim("Figure 2", "The blended filters do not diverge at F = 8 and 16.", *SAFEGUARDS)
def blended_filters_do_not_diverge(*regimes: Runs) -> Finding:
    def sound(suffix: str) -> list[bool]:
        runs = [each.one(filter=label + suffix) for each in regimes for label in _CLOSURES[:2]]
        return [i >= sum(failures(run)) for run in runs for i in range(run.scores["diverged"].size)]

    remark = f"Without our safeguards it is true in {sum(sound(' bare'))}."
    return _hedged(weigh([sound("")], "runs of 2,500 cycles with 1,000 particles", remark))


@claim("Figure 2", "The crude correction makes QG-DO markedly more accurate.", F8, F16)
def crude_correction_helps(*regimes: Runs) -> Finding:
    cases = (
        crude < 0.95 * plain
        for crude, plain in (_errors(r, "QG-DO crude", "QG-DO") for r in regimes)
    )
    return _hedged(weigh(cases, "regimes (by 5%)", _listed(regimes, "QG-DO", "QG-DO crude")))


@claim("Figure 2", "MQG-DO's conditional covariance is always realizable.", *REGIMES)
def mqg_do_is_realizable(*regimes: Runs) -> Finding:
    shares = {
        label: np.concatenate(
            [runs.one(filter=label).scores["mean_realizable"] for runs in regimes]
        )
        for label in _CLOSURES[:2]
    }
    remark = ", ".join(f"{label} {np.nanmean(share):.1%}" for label, share in shares.items())
    return _hedged(
        weigh([shares["MQG-DO"] > 0.99], "runs (in 99% of cycles)", f"Realizable cycles: {remark}.")
    )


@claim(
    "eq. 24", "Lorenz-96 has 9, 13 and 16 positive Lyapunov exponents at F = 5, 8 and 16.", lyapunov
)
def lyapunov_counts_agree(spectra: Arrays) -> Finding:
    published = [
        int(row["published"]) for row in read_csv(Path(__file__).with_name("published.csv"))
    ]
    counts = positive_exponents(spectra)
    remark = f"We count {', '.join(map(str, counts))}, leaving out the neutral one."
    return weigh([np.abs(np.subtract(counts, published)) <= 1], "regimes (within one)", remark)
