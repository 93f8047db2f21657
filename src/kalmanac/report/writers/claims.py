"""Evaluate a paper's claims."""

from pathlib import Path
from typing import Any

from kalmanac.core.files import csv_text, write_whole
from kalmanac.pipeline.worker import Order
from kalmanac.report.inputs import arguments, edits_behind
from kalmanac.report.product import Product, find_product
from kalmanac.report.results import NotComparableError
from kalmanac.report.verdicts import NOT_COMPARABLE, Finding


def write(order: Order) -> None:
    rows = []
    for claim in map(find_product, order["task"]["products"]):
        finding = _evaluate(claim, order["task"]["models"])
        if order["task"].get("reduced"):
            finding = Finding(NOT_COMPARABLE, f"The run is reduced. {finding.evidence}")
        about = [claim.paper, claim.function.__name__, claim.source, claim.name, claim.text]
        rows.append([*about, finding.verdict, finding.evidence])
    header = ["paper", "claim", "source", "place", "statement", "verdict", "evidence"]
    write_whole(Path(order["files"][0]), csv_text(header, rows))


def _evaluate(claim: Product, models: dict[str, Any]) -> Finding:
    try:
        finding: Finding = claim.make(*arguments(claim, models))
    except NotComparableError as error:
        return Finding(NOT_COMPARABLE, f"It cannot be evaluated: {error}.")
    if edits := edits_behind(claim, models):
        departure = f"The configuration departs from the paper in: {', '.join(sorted(edits))}."
        return Finding(NOT_COMPARABLE, f"{departure} {finding.evidence}")
    return finding
