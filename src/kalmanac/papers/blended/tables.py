"""Our tables; the paper has none."""

from pathlib import Path

import numpy as np

from kalmanac.core.files import read_csv
from kalmanac.paper import PlainTable, Runs, table
from kalmanac.papers.blended.designs import FORMER_LONG_RUNS, RECONSTRUCTION, REGIMES, TRIAD
from kalmanac.papers.blended.measures import error, failures
from kalmanac.papers.blended.studies import costs, lyapunov
from kalmanac.papers.slow_fast.measures import rmse
from kalmanac.report.results import Arrays


def positive_exponents(spectra: Arrays) -> list[int]:
    """Without the one nearest zero, which belongs to the direction of the flow."""
    return [int(np.sum(np.delete(each, np.abs(each).argmin()) > 0)) for each in spectra.values()]


@table(
    "skill",
    "Every filter in the paper's three regimes, as medians over the truths.",
    costs,
    *REGIMES,
)
def skill(timed: Arrays, *regimes: Runs) -> PlainTable:
    runs = [run for each in regimes for run in each]
    rows = [
        {
            "forcing": run.setting("forcing"),
            "filter": run.setting("filter"),
            "rms_error": error(run),
            "pattern_correlation": f"{np.median(run.scores['pattern_correlation']):.4f}",
            "diverged": failures(run)[0],
            "truths": run.scores["diverged"].size,
            "ms_per_cycle": 1e3 * float(seconds),
        }
        for run, seconds in zip(runs, timed["seconds"], strict=True)
    ]
    notes = (
        "EAKF has 10,000 members unless it says 50. Costs are timed on this machine.",
        RECONSTRUCTION,
    )
    return PlainTable("Skill and cost", rows, notes)


FAILURES = "How often each filter fails in a long run, with our safeguards and bare."


@table("safeguards", FAILURES, *FORMER_LONG_RUNS)
def safeguards(*regimes: Runs) -> PlainTable:
    rows = [
        {
            "forcing": run.setting("forcing"),
            "filter": run.setting("filter"),
            "particles": run.setting("particles") or "none",
            "truths": run.scores["diverged"].size,
            "diverged": failures(run)[0],
            "lost_track": failures(run)[1],
            "first_divergence": int(min(run.scores["diverged_cycle"][run.scores["diverged"]]))
            if failures(run)[0]
            else "none",
            "rms_error": error(run),
        }
        for runs in regimes
        for run in runs
    ]
    notes = (
        "Bare filters have all of our safeguards off, and the paper's weighted correction on. "
        "Lost track means a time-mean RMS error above 1.",
        RECONSTRUCTION,
    )
    return PlainTable("Failures", rows, notes)


@table("lyapunov", "The number of positive Lyapunov exponents of Lorenz-96.", lyapunov)
def lyapunov_counts(spectra: Arrays) -> PlainTable:
    published = read_csv(Path(__file__).with_name("published.csv"))
    rows: list[dict[str, str | float]] = [
        {
            **row,
            "ours": count,
            "ours_with_neutral": count + 1,
            "leading_exponent": float(spectrum[0]),
        }
        for row, count, spectrum in zip(
            published, positive_exponents(spectra), spectra.values(), strict=True
        )
    ]
    note = "One exponent is zero and its neighbours nearly so: any count is uncertain by one."
    return PlainTable("Published and ours", rows, [note])


@table(
    "multiscale",
    "The slow-fast triad under observations of type 1: the RMSE of the near-optimal full form, "
    "and by how many percent the exact-moment filter and the paper's sketch exceed it.",
    TRIAD,
)
def multiscale(runs: Runs) -> PlainTable:
    rows: list[dict[str, str | float]] = []
    for full in runs.where(filter="full"):
        point = {key: full.setting(key) for key in ("interval", "variance")}
        for mode in ("u1", "u2"):
            best = rmse(mode)(full.scores)
            row: dict[str, str | float] = {
                **point,
                "mode": mode,
                "full_form_rmse": float(np.mean(best)),
            }
            for label in ("exact moments", "sketch"):
                ratios = [
                    np.mean(rmse(mode)(r.scores) / best) for r in runs.where(filter=label, **point)
                ]
                row[f"{label.replace(' ', '_')}_excess_percent"] = (
                    round(100 * (float(ratios[0]) - 1), 1) if ratios else np.nan
                )
            rows.append(row)
    return PlainTable(
        "Distance from the optimum", rows or [{"note": "No filter is labelled 'full'."}]
    )
