"""Scores from error sums. The manual's page on results defines each."""

from typing import Any

import numpy as np

from kalmanac.error_sums import TERMS
from kalmanac.errors import InputError
from kalmanac.records import Array, Record, Variable


def check_burn_in(burn_in: int, cycles: int) -> None:
    if burn_in >= cycles:
        raise InputError(f"{burn_in} leaves none of the {cycles} cycles to score", "burn_in")


def scores_from(sums: Record, burn_in: int) -> Record:
    """The scores over the cycles after the burn-in; the sums may be stacked over replicates.

    A diverged run gets infinite errors and no correlation: a NaN would vanish from a mean.
    """
    edges = sums["edge"].data
    scored, cycles = edges[:-1] >= burn_in, edges[-1] - burn_in
    outer, diverged = sums["diverged"]
    scores: Record = {}

    def time_mean(name: str) -> Array:
        dims, data = sums[name]
        axis = dims.index("block")
        return np.asarray(data.compress(scored, axis).sum(axis) / cycles)

    def terms_of(name: str) -> dict[str, Array]:
        return dict(zip(TERMS, np.moveaxis(time_mean(name), -1, 0), strict=True))

    def add(name: str, values: Any, worst: float | None = np.inf) -> None:
        values = np.array(values)
        if worst is not None:
            values[diverged] = worst
        scores[name] = Variable((*outer, "component")[: values.ndim], values)

    def add_agreement(prefix: str, terms: dict[str, Array]) -> None:
        correlation = _correlation(terms)
        add(f"{prefix}rmse", np.sqrt(terms["squared_error"].mean(-1)))
        add(f"{prefix}correlation", correlation.mean(-1), worst=0)
        add(f"{prefix}component_rmse", np.sqrt(terms["squared_error"]))
        add(f"{prefix}component_correlation", correlation, worst=0)

    with np.errstate(all="ignore"):
        for stage, prefix in (("analysis", ""), ("forecast", "forecast_")):
            terms = terms_of(f"{stage}_sums")
            add_agreement(prefix, terms)
            add(f"{prefix}mean_rms", time_mean(f"{stage}_rms_sum"))
            add(f"{prefix}spread", np.sqrt(terms["variance"].mean(-1)))
        terms = terms_of("analysis_sums")
        add("crps", terms["crps"].mean(-1))
        add("truth_mean", terms["truth"], worst=None)
        add("truth_variance", _truth_variance(terms), worst=None)
        if "reference_sums" in sums:
            add_agreement("reference_", terms_of("reference_sums"))
        for name in sums:
            if (quantity := name.removeprefix("quantity_sums_")) != name:
                terms = terms_of(name)
                add(f"{quantity}_rmse", np.sqrt(terms["squared_error"]))
                add(f"{quantity}_truth_variance", _truth_variance(terms), worst=None)
            elif name == "series_sum_log_likelihood":
                add("log_likelihood", time_mean(name) * cycles, worst=-np.inf)
            elif (series := name.removeprefix("series_sum_")) != name:
                add(f"mean_{series}", time_mean(name), worst=None)
    final = {name: variable for name, variable in sums.items() if name.startswith("final_")}
    return {
        **scores,
        **final,
        "diverged": sums["diverged"],
        "diverged_cycle": sums["diverged_cycle"],
    }


def _truth_variance(terms: dict[str, Array]) -> Array:
    return np.maximum(terms["squared_truth"] - terms["truth"] ** 2, 0)


def _correlation(terms: dict[str, Array]) -> Array:
    """Gershgorin and Majda (2008), eq. 4.2: no means are removed."""
    norms = np.sqrt(terms["squared_mean"]) * np.sqrt(terms["squared_truth"])
    return np.where(norms > 0, terms["product"] / norms, 0.0)
