"""Figures, claims, studies and tables for a paper of your own.

Name a Python file under `code` in the paper's entry of the experiment file, and declare them there
with these decorators. Kalmanac's own papers are written with the same ones.
"""

from kalmanac.report.comparisons import Paired, difference, measured, ratio
from kalmanac.report.paper import claim, figure, study, table
from kalmanac.report.product import ModelOf, Printed
from kalmanac.report.results import NotComparableError, Runs, ScoredRun
from kalmanac.report.tables import PlainTable
from kalmanac.report.verdicts import Finding, all_of, weigh

__all__ = [
    "Finding",
    "ModelOf",
    "NotComparableError",
    "Paired",
    "PlainTable",
    "Printed",
    "Runs",
    "ScoredRun",
    "all_of",
    "claim",
    "difference",
    "figure",
    "measured",
    "ratio",
    "study",
    "table",
    "weigh",
]
