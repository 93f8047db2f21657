"""One table for each model, and one that gathers their errors."""

import numpy as np

from kalmanac.core.files import as_written
from kalmanac.report.costs import seconds_per_cycle
from kalmanac.report.paper import Design, Product, table
from kalmanac.report.results import Runs, ScoredRun
from kalmanac.report.tables import PlainTable, Row

_MODELS = {
    "linear": "a linear map",
    "slow_fast_triad": "the slow-fast triad",
    "double_well": "the double well",
    "lorenz63": "Lorenz-63",
    "lorenz96": "Lorenz-96",
    "convection_diffusion": "the convection-diffusion field",
}


def _tuning(best: ScoredRun, tried: Runs) -> str:
    keys = [key for key in best.description["swept"] if key.startswith("filters.")]
    grids = ({str(run.description["swept"][key]): 0 for run in tried} for key in keys)
    chosen = (
        f"{key.rpartition('.')[2]} = {best.description['swept'][key]} (tried {', '.join(grid)})"
        for key, grid in zip(keys, grids, strict=True)
    )
    return "; ".join(chosen) or "none"


def _standings(runs: Runs) -> PlainTable:
    rows: list[dict[str, str | float]] = []
    for label, tried in runs.by("filter"):
        best = min(tried, key=lambda run: run.scores["rmse"][0])
        scores = {
            name: values[1:] if len(values) > 1 else values for name, values in best.scores.items()
        }
        method = best.description["method"]
        smoothed = float(np.median(scores.get("smoothed_rmse", np.nan)))
        rows.append(
            {
                "filter": label,
                **{
                    name: float(np.median(scores[name]))
                    for name in ("rmse", "crps", "spread_over_rmse")
                },
                "smoothed_rmse": "" if np.isnan(smoothed) else smoothed,
                "diverged": f"{scores['diverged'].sum()} of {scores['diverged'].size}",
                "microseconds_per_cycle": 1e6 * seconds_per_cycle(best),
                "members": method.get("members") or method.get("particles") or "",
                "tuning": _tuning(best, tried),
            }
        )
    first = runs.runs[0].description["settings"]
    setting = ", ".join(
        f"{key} {value}"
        for key, value in first.items()
        if not key.startswith(("filter", "model.name"))
    )
    return PlainTable(
        "Best first", sorted(rows, key=lambda row: row["rmse"]), [f"Settings: {setting}."]
    )


def _overview(*standings: list[Row]) -> PlainTable:
    errors = [{row["filter"]: float(row["rmse"]) for row in rows} for rows in standings]
    rows: list[dict[str, str | float]] = [
        {"filter": as_written(label)}
        | {model: error.get(label, "") for model, error in zip(_MODELS, errors, strict=True)}
        for label in sorted({label for error in errors for label in error})
    ]
    return PlainTable("RMSE", rows, ["A cell is empty where the filter does not fit the model."])


def _tables() -> list[Product]:
    by_model = [
        table(
            model,
            f"Error, calibration, divergences and cost on {description}.",
            Design(f"league_{model}", None, {}),
        )(_standings)
        for model, description in _MODELS.items()
    ]
    caption = "The RMSE of each filter on each model, from the tables that follow."
    return [table("overview", caption, *by_model)(_overview), *by_model]


TABLES = _tables()
