"""An experiment's fits as CSV: a row for each run, replicate and key."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kalmanac.core.files import csv_text, write_whole
from kalmanac.core.records import pick_replicate
from kalmanac.fitting.remarks import failure_of, remark_on
from kalmanac.pipeline import store
from kalmanac.pipeline.skill_tables import as_text
from kalmanac.pipeline.worker import log

_FIRST = ("value", "standard_error")
_BY_KEY = ("confidence_low", "confidence_high", "on_bound", "identifiable")
_WHOLE = ("converged", "log_likelihood")
_MOST_NOTICES = 4


def write_fit_table(folder: Path, runs: list[dict[str, Any]], sweep_keys: list[str]) -> None:
    """Only if some run has a fit."""
    rows = [row for run in runs if "fit" in run["files"] for row in _rows(run, sweep_keys)]
    if not rows:
        return
    header = ["filter", "key", *_FIRST, *sweep_keys, "replicate", *_BY_KEY, *_WHOLE, "remark"]
    write_whole(folder / "fit.csv", csv_text(header, rows))
    remarks = dict.fromkeys((row[0], row[1], row[-1]) for row in rows if row[-1])
    for label, key, remark in list(remarks)[:_MOST_NOTICES]:
        log.warning("Notice: %s, filter %s: %s: %s", folder / "fit.csv", label, key, remark)


def _rows(run: dict[str, Any], sweep_keys: list[str]) -> Iterator[list[Any]]:
    stored = store.read(Path(run["files"]["fit"]))
    for replicate in range(stored["replicate"].data.size):
        fit = pick_replicate(stored, replicate)
        for index, key in enumerate(run["fit_keys"]):
            yield [
                run["filter"],
                key,
                *(fit[name].data[index].item() for name in _FIRST),
                *(as_text(run["swept"].get(swept)) for swept in sweep_keys),
                replicate,
                *(fit[name].data[index].item() for name in _BY_KEY),
                *(fit[name].data.item() for name in _WHOLE),
                "; ".join(filter(None, (failure_of(fit), remark_on(fit, index)))),
            ]
