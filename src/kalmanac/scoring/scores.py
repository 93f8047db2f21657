"""Scores from error sums. docs/results.md defines each."""

from typing import Any

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable
from kalmanac.scoring.error_sums import CYCLE_TERMS, TERMS
from kalmanac.scoring.uncertainty import INNOVATION_TERMS


def check_burn_in(burn_in: int, cycles: int) -> None:
    if burn_in >= cycles:
        raise InputError(f"{burn_in} leaves none of the {cycles} cycles to score", "burn_in")


def scores_from(sums: Record, burn_in: int) -> Record:
    """The scores over the cycles after the burn-in; the sums may be stacked over replicates."""
    sheet = _Sheet(sums, burn_in)
    with np.errstate(all="ignore"):
        if "analysis_sums" in sums:
            _against_truth(sheet)
        if "reference_sums" in sums:
            _agreement(sheet, "reference", "reference_")
        _without_truth(sheet)
        if "smoothed_sums" in sums:
            _error_and_spread(sheet, "smoothed", "smoothed_")
    kept = (name for name in sums if name.startswith("final_"))
    return sheet.scores | {name: sums[name] for name in (*kept, "diverged", "diverged_cycle")}


class _Sheet:
    def __init__(self, sums: Record, burn_in: int) -> None:
        edges = sums["edge"].data
        self.sums, self.scored, self.cycles = sums, edges[:-1] >= burn_in, edges[-1] - burn_in
        self.scores: Record = {}

    def time_mean(self, name: str) -> Array:
        dims, data = self.sums[name]
        axis = dims.index("block")
        return np.asarray(data.compress(self.scored, axis).sum(axis) / self.cycles)

    def terms(self, name: str, names: tuple[str, ...] = TERMS) -> dict[str, Array]:
        return dict(zip(names, np.moveaxis(self.time_mean(name), -1, 0), strict=True))

    def known(self, stage: str) -> Array:
        """The share of the scored variances that are finite; the others say "not known yet"."""
        name = f"{stage}_unknown_sum"
        return np.asarray(1 - self.time_mean(name) if name in self.sums else 1.0)

    def add(
        self, name: str, values: Any, worst: float | None = np.inf, along: str = "component"
    ) -> None:
        """A diverged run gets the worst value, since a NaN would vanish from a mean."""
        values, (outer, diverged) = np.array(values), self.sums["diverged"]
        if worst is not None:
            values[diverged] = worst
        self.scores[name] = Variable((*outer, along)[: values.ndim], values)


def _agreement(sheet: _Sheet, stage: str, prefix: str) -> None:
    terms, whole = sheet.terms(f"{stage}_sums"), sheet.terms(f"{stage}_cycle_sums", CYCLE_TERMS)
    # Gershgorin and Majda (2008), eq. 4.2: no means are removed.
    norms = np.sqrt(terms["squared_mean"]) * np.sqrt(terms["squared_truth"])
    correlation = np.where(norms > 0, terms["product"] / norms, 0.0)
    sheet.add(f"{prefix}rmse", np.sqrt(terms["squared_error"].mean(-1)))
    sheet.add(f"{prefix}mean_rms", whole["rms"])
    sheet.add(f"{prefix}correlation", correlation.mean(-1), worst=0)
    sheet.add(f"{prefix}pattern_correlation", whole["cosine"], worst=0)
    sheet.add(f"{prefix}component_rmse", np.sqrt(terms["squared_error"]))
    sheet.add(f"{prefix}component_correlation", correlation, worst=0)


def _error_and_spread(sheet: _Sheet, stage: str, prefix: str) -> None:
    _agreement(sheet, stage, prefix)
    variance = sheet.terms(f"{stage}_sums")["variance"].mean(-1) / sheet.known(stage)
    sheet.add(f"{prefix}spread", np.sqrt(variance))


def _against_truth(sheet: _Sheet) -> None:
    _error_and_spread(sheet, "analysis", "")
    _error_and_spread(sheet, "forecast", "forecast_")
    sheet.add("spread_over_rmse", sheet.scores["spread"].data / sheet.scores["rmse"].data, worst=0)
    known = sheet.known("analysis")
    sheet.add("crps", sheet.time_mean("crps_sum") / known)
    sheet.add(
        "rank_histogram", sheet.time_mean("rank_sums") / known[..., None], worst=np.nan, along="bin"
    )
    terms = sheet.terms("analysis_sums")
    sheet.add("truth_mean", terms["truth"], worst=None)
    sheet.add("truth_variance", _truth_variance(terms), worst=None)
    for name in sheet.sums:
        if (quantity := name.removeprefix("quantity_sums_")) != name:
            terms = sheet.terms(name)
            sheet.add(f"{quantity}_rmse", np.sqrt(terms["squared_error"]))
            sheet.add(f"{quantity}_truth_variance", _truth_variance(terms), worst=None)


def _without_truth(sheet: _Sheet) -> None:
    likelihood = sheet.time_mean("series_sum_log_likelihood") * sheet.cycles
    sheet.add("log_likelihood", likelihood, worst=-np.inf)
    terms = sheet.terms("innovation_sums", INNOVATION_TERMS)
    sheet.add("innovation_bias", terms["normalised"] / terms["count"])
    sheet.add("innovation_ratio", terms["squared"] / terms["count"])
    sheet.add("outliers", np.round(terms["outliers"] * sheet.cycles), worst=None)
    for name in sheet.sums:
        if (series := name.removeprefix("series_sum_")) not in (name, "log_likelihood"):
            sheet.add(f"mean_{series}", sheet.time_mean(name), worst=None)


def _truth_variance(terms: dict[str, Array]) -> Array:
    return np.maximum(terms["squared_truth"] - terms["truth"] ** 2, 0)
