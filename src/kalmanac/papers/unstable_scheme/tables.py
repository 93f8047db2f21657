"""Table 1."""

from dataclasses import replace
from operator import itemgetter

import numpy as np

from kalmanac.paper import PlainTable, Runs, table
from kalmanac.papers.unstable_scheme.designs import ROWS
from kalmanac.papers.unstable_scheme.measures import prediction_ratio, relative_error, table_runs
from kalmanac.papers.unstable_scheme.studies import off_line
from kalmanac.report.results import Arrays
from kalmanac.report.tables import Layout, Table, compare, published_rows

_KEYS = {"sigma0": "σ0", "sites": "sites", "interval": "interval"}
_NOTES = (
    "The text calls both noise levels variances; the table is met only if they are standard "
    "deviations. We inferred that from the two condition numbers with one site, which count as "
    "fitted. Nothing else is unusual, so the standard values are the same as ours.",
    "The published sites are unknown, so ours are drawn afresh for each replicate. The paper's "
    "networks of 10 and 40 sites are among the best conditioned that chance gives, so its "
    "condition numbers lie at the low end of our range, or just below it.",
    "The relative error is the RMSE over the truth's RMS after time 50: above 1, guessing zero "
    "does better. The prediction uses the two models and the network, and no simulation.",
)


def _errors(runs: Runs) -> dict[str, float]:
    scores = runs.runs[0].scores if len(runs) == 1 else None
    return {
        "relative_error": float(np.median(relative_error(scores))) if scores else np.nan,
        "predicted_relative_error": float(np.median(scores["predicted_relative_error"]))
        if scores
        else np.nan,
        "simulated_over_predicted_rmse": prediction_ratio(scores) if scores else np.nan,
    }


@table(
    "1",
    "The rank test, the analysis covariance's condition number and the filtered field's largest "
    "amplitude at time 100.",
    off_line,
    *ROWS,
)
def stability(tests: Arrays, *experiments: Runs) -> Table:
    runs, entries, accuracy = table_runs(tests, *experiments), [], {}
    for row in published_rows(__file__, "1"):
        found = runs.where(**{key: float(row[key]) for key in _KEYS})
        is_index, errors = row["quantity"] == "rank_index", _errors(found)
        entry = compare(
            row, itemgetter(row["quantity"]), found, found, "index" if is_index else "magnitude"
        )
        # With one site the condition number is not random, so it fixed the noise's meaning.
        fitted = row["quantity"] == "condition_number" and float(row["sites"]) == 1
        entries.append(replace(entry, more=errors, fitted=fitted))
        place = {heading: row[key] for key, heading in _KEYS.items()}
        accuracy[tuple(place.values())] = {**place, **errors}
    appendix = PlainTable("Not in the paper: stable is not accurate", list(accuracy.values()))  # type: ignore[arg-type]
    return Table(entries, Layout(_KEYS, {"quantity": ""}), _NOTES, appendix)
