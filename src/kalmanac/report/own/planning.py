"""Read the papers of a configuration, and check all of them before anything runs."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from kalmanac.core.errors import InputError, suggestion, under
from kalmanac.core.plugins import load
from kalmanac.core.settings import as_mapping
from kalmanac.core.text_files import shown_path
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import ExpandedExperiment
from kalmanac.pipeline.point_code import is_users
from kalmanac.pipeline.runs import Run
from kalmanac.pipeline.schema import Configuration
from kalmanac.report.own.judging import Matched
from kalmanac.report.own.matching import Candidates, is_value
from kalmanac.report.own.printed import PrintedRow, read_printed
from kalmanac.report.own.products import code_products, printed_product
from kalmanac.report.own.score_names import check_score
from kalmanac.report.product import Paper, Product


@dataclass(frozen=True)
class OwnPaper:
    paper: Paper
    products: list[Product]
    origin: Path  # the experiment file that asks for it


def own_papers(
    sources: Sources, experiments: Mapping[str, ExpandedExperiment], taken: Collection[str]
) -> dict[str, OwnPaper]:
    """`taken` are the names of the other targets."""
    papers = {}
    configuration = Configuration(**as_mapping(sources.content()))
    candidates = {
        name: Candidates(experiments[name], section)
        for name, section in configuration.experiments.items()
    }
    for name, section in configuration.papers.items():
        with sources.located(), under("papers", name):
            _check_name(name, taken)
            tables: dict[str, Product] = {}
            if section.published:
                with under("published"):
                    file = _file(sources, name, "published", section.published)
                    tables = _printed_tables(name, file, candidates, configuration.reduced)
            products = list(tables.values())
            if section.code:
                with under("code"):
                    code = os.path.relpath(_file(sources, name, "code", section.code))
                    products += code_products(name, code, tables, experiments)
        title, citation = section.title or name, (section.citation or "").strip()
        paper = Paper(name, title, citation, experiment_pages=True, is_users=True)
        papers[name] = OwnPaper(paper, products, sources.giving("papers", name)[0])
    return papers


def _check_name(name: str, taken: Collection[str]) -> None:
    if name.casefold() in taken:
        raise InputError("is the name of one of Kalmanac's own targets or pages; choose another")
    if name.casefold().startswith("experiment_"):
        raise InputError("begins as the pages of experiments do; choose another name")


def _file(sources: Sources, paper: str, key: str, given: str) -> Path:
    return sources.giving("papers", paper, key)[-1].parent / Path(given).expanduser()


def _printed_tables(
    paper: str, file: Path, candidates: Mapping[str, Candidates], is_reduced: bool
) -> dict[str, Product]:
    swept = [key for each in candidates.values() for key in each.experiment.sweep_keys]
    fixed = [key for each in candidates.values() for key in each.fixed]
    by_table: dict[str, list[PrintedRow]] = {}
    for row in read_printed(file, dict.fromkeys(swept), fixed):
        if (experiment := row.cells["experiment"]) not in candidates:
            hint = suggestion(experiment, candidates)
            raise row.error(f"there is no experiment '{experiment}'; {hint}")
        by_table.setdefault(row.cells["table"], []).append(row)

    tables: dict[str, Product] = {}
    stems: dict[str, str] = {}
    for name, rows in by_table.items():
        experiments = list(dict.fromkeys(row.cells["experiment"] for row in rows))
        recipe = {
            "paper": paper,
            "name": name,
            "text": "The printed numbers, beside what our runs give.",
            "experiments": experiments,
            "columns": list(rows[0].cells),  # a key ignores the order of a dictionary
            "rows": _matched(rows, [candidates[each] for each in experiments]),
            "reduced": is_reduced,
        }
        tables[name] = printed_product(recipe, [shown_path(file)])
        if (other := stems.setdefault(tables[name].stem.casefold(), name)) != name:
            raise rows[0].error(f"the tables '{other}' and '{name}' would share a file; rename one")
    return tables


def _matched(rows: list[PrintedRow], experiments: list[Candidates]) -> list[Matched]:
    names = [each.experiment.name for each in experiments]
    given = dict.fromkeys(key for row in rows for key, cell in row.cells.items() if cell)
    columns = [key for key in (*rows[0].settings, "component") if key in given]
    matched: dict[tuple[int, int, str, int | None], Matched] = {}
    for row in rows:
        experiment = names.index(row.cells["experiment"])
        candidates, runs = experiments[experiment], experiments[experiment].experiment.runs
        position = candidates.match(row)
        component = check_score(row, runs[position])
        if first := matched.get(entry := (experiment, position, row.cells["score"], component)):
            line = first["place"].rpartition(", ")[2]
            raise row.error(f"repeats {line}: both give the same score of the same run")
        cells = row.cells | {"filter": runs[position].label}
        shown = ("table", "experiment", "filter", *columns, "score", "published")
        matched[entry] = Matched(
            place=row.place,
            row={key: cells[key] for key in shown},
            number=row.number,
            experiment=experiment,
            run=position,
            rivals=[(each, _is_exact(runs[each])) for each in candidates.rivals_of(position)],
            component=component,
            is_exact=_is_exact(runs[position]),
            fitted=_is_fitted(row),
            remark=row.cells.get("remark", ""),
        )
    return list(matched.values())


def _is_exact(run: Run) -> bool:
    """Whether every replicate would give the same numbers."""
    reference = run.estimate.parameters["filter"]["class"]
    is_kalman_type = not is_users(reference) and issubclass(load(reference), GaussianFilter)
    return is_kalman_type and not {"truth", "reference"} & {
        *run.estimate.inputs,
        *run.estimate.parameters,
    }


def _is_fitted(row: PrintedRow) -> bool:
    cell = row.cells.get("fitted") or "false"
    for answer, digit in ((True, "1"), (False, "0")):
        if cell == digit or is_value(cell, answer):
            return answer
    raise row.error(f"'fitted' should be true, false or empty, not '{cell}'")
