"""The jobs that make a paper's products, each keyed by its own code and by what it reads."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kalmanac.core.fingerprint import names_behind
from kalmanac.pipeline.batches import ExperimentJobs
from kalmanac.pipeline.job_code import JobCode
from kalmanac.pipeline.jobs import Job
from kalmanac.report.inputs import designs_behind
from kalmanac.report.product import OWN_PRODUCTS, Design, ModelOf, Paper, Product, paper_named
from kalmanac.report.product_job import product_job


@dataclass(frozen=True)
class PaperJobs:
    paper: Paper
    products: dict[Product, Job]  # the claims share one job

    @property
    def jobs(self) -> list[Job]:
        return list(dict.fromkeys(self.products.values()))


def plan_papers(
    catalogue: Mapping[str, Sequence[Product]], experiments: Mapping[str, ExperimentJobs]
) -> dict[str, PaperJobs]:
    """Jobs for the products whose experiments are all in the configuration."""
    planned = {}
    for paper, declared in catalogue.items():
        possible = [
            product
            for product in declared
            if all(design.experiment in experiments for design in designs_behind(product))
        ]
        if possible:
            planned[paper] = plan_paper(paper_named(paper), possible, experiments)
    return planned


def plan_paper(
    paper: Paper,
    products: list[Product],
    experiments: Mapping[str, ExperimentJobs],
    is_reduced: bool = False,
) -> PaperJobs:
    """Our own papers tell a reduced run by their designs, and need not be told."""
    return PaperJobs(paper, _Planner(experiments, is_reduced).plan(products))


class _Planner:
    def __init__(self, experiments: Mapping[str, ExperimentJobs], is_reduced: bool) -> None:
        self.experiments, self.is_reduced = experiments, is_reduced
        self.jobs: dict[Product, Job] = {}

    def plan(self, products: list[Product]) -> dict[Product, Job]:
        claims = [product for product in products if product.kind == "claim"]
        jobs = {product: self._single(product) for product in products if product not in claims}
        if claims:
            paper = claims[0].paper
            jobs |= dict.fromkeys(claims, self._job("claims", paper, f"{paper}, claims", claims))
        return jobs

    def _single(self, product: Product) -> Job:
        if product not in self.jobs:
            title = f"{product.paper}, {product.kind} {product.stem}"
            name = f"{product.paper}/{product.stem}"
            self.jobs[product] = self._job(product.kind, name, title, [product])
        return self.jobs[product]

    def _job(self, rule: str, name: str, title: str, products: list[Product]) -> Job:
        wanted = [need for product in products for need in product.needs]
        needs = [
            self.experiments[need.experiment].skill
            if isinstance(need, Design)
            else self._single(need)
            for need in dict.fromkeys(wanted)
            if not isinstance(need, ModelOf)
        ]
        task: dict[str, Any] = {
            "rule": rule,
            "products": [product.reference for product in products],
            "models": self._models(products),
        }
        if rule == "claims" and self.is_reduced:
            task["reduced"] = True
        code = writer_code(rule, products, models=task["models"])
        reads = [job.files[0] for job in needs]
        if rule == "claims":  # which ask whether any run behind a study departs from the paper
            designs = (design for product in products for design in _runs_behind(product))
            reads += [self.experiments[design.experiment].skill.files[0] for design in designs]
        seconds = 120 if rule == "study" else 20
        files = products[0].files
        sources = [file for product in products if product.own for file in product.own.sources]
        return product_job(name, title, task, code, files, needs, reads, seconds, 200, sources)

    def _models(self, products: Sequence[Product]) -> dict[str, Any]:
        models: dict[str, Any] = {}
        for need in (need for product in products for need in product.needs):
            if isinstance(need, Product):
                models |= self._models([need])
            elif isinstance(need, ModelOf):
                design = need.design
                run = self.experiments[design.experiment].experiment.runs[0]
                truth = run.estimate.inputs.get("truth") or run.estimate.inputs["observations"]
                edits = design.edits(run.label, run.settings, design.replicates)
                models[design.experiment] = {
                    "model": truth.parameters["model"],
                    "seed": truth.parameters["seed"],
                    "code": truth.code,
                    "edits": [key for key in edits if key.startswith("model.")],
                }
        return models


def _runs_behind(product: Product) -> Iterator[Design]:
    for need in product.needs:
        if isinstance(need, Design):
            yield need
        elif isinstance(need, Product):
            yield from _runs_behind(need)


def writer_code(
    rule: str,
    products: Sequence[Product] = (),
    files: Sequence[Path] = (),
    models: Mapping[str, Any] | None = None,
) -> tuple[JobCode, str]:
    users = [reference for product in products if product.own for reference in product.own.code]
    ours = [product for product in products if not (product.own and product.own.code)]
    names = [name for product in ours for name in names_behind(product.function)]
    if any(product.own for product in products):
        names.append(OWN_PRODUCTS)
        users += [each["model"]["class"] for each in (models or {}).values()]
    published = {
        Path(inspect.getfile(product.function)).resolve().with_name("published.csv")
        for product in products
        if product.kind in ("table", "claim") and not product.own
    }
    definitions = [f"kalmanac.report.writers.{rule}", *dict.fromkeys(names)]
    read = [str(file) for file in (*sorted(published), *files)]
    return JobCode(definitions, read, users).planned()
