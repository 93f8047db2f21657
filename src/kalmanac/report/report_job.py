"""The job that writes the report, and what it is told of the plan."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kalmanac.core.fingerprint import digest
from kalmanac.core.streams import DEFAULT_SEED
from kalmanac.pipeline.batches import EXPERIMENTS, ExperimentJobs
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.jobs import Job
from kalmanac.report.inputs import designs_behind, experiments_behind
from kalmanac.report.paper import Product, paper_named
from kalmanac.report.paper_jobs import PaperJobs, writer_code


def report_job(
    sources: Sources,
    papers: Mapping[str, PaperJobs],
    experiments: Mapping[str, ExperimentJobs],
    plots: Mapping[str, Job],
) -> Job:
    # Most papers' experiments are shown by their own tables and figures.
    hidden = {
        experiment
        for name, paper in papers.items()
        if not paper_named(name).experiment_pages
        for experiment in experiments_behind(paper.products)
    }
    shown = [name for name in experiments if name not in hidden]
    content = sources.content()
    task: dict[str, Any] = {
        "rule": "pages",
        "reduced": bool(content.get("reduced")),
        "papers": [_about(name, list(paper.products)) for name, paper in papers.items()],
        "experiments": [
            {
                "name": name,
                "folder": f"{EXPERIMENTS}/{name}",
                "sweep_keys": experiments[name].experiment.sweep_keys,
                "pictures": plots[name].files,
            }
            for name in shown
        ],
        "provenance": {
            "seed": content.get("seed", DEFAULT_SEED),
            "files": [[file.path.name, file.text] for file in sources.files],
            "overrides": {key: str(value) for key, value in sources.overrides.items()},
        },
    }
    needs = [job for paper in papers.values() for job in paper.jobs]
    needs = list(dict.fromkeys([*needs, *(plots[name] for name in shown)]))
    code = writer_code("pages", files=sorted(Path(__file__).with_name("pages").iterdir()))
    # Comments in the configuration change nothing, so they do not rewrite the report either.
    given = [[file.path.name for file in sources.files], list(sources.overrides)]
    keyed = task | {"provenance": [repr(content), given]}
    key = digest([keyed, code[1], [job.key for job in needs]])
    files = [*map(page, ("index", "provenance", *papers)), *map(experiment_page, shown)]
    return Job("pages", "index", key, "the report", lambda: task, files, needs, 20, 100, code)


def page(name: str) -> str:
    return f"results/report/{name}.html"


def experiment_page(experiment: str) -> str:
    return page(f"experiment_{experiment}")


def _about(name: str, products: list[Product]) -> dict[str, Any]:
    def described(kind: str) -> list[dict[str, Any]]:
        return [
            {
                "name": product.name,
                "title": product.title,
                "caption": product.text,
                "files": product.files,
                "layout": product.files[-1],
                "experiments": [design.experiment for design in designs_behind(product)],
            }
            for product in products
            if product.kind == kind
        ]

    claims = next((product.files[0] for product in products if product.kind == "claim"), None)
    return asdict(paper_named(name)) | {
        "experiments": experiments_behind(products),
        "tables": described("table"),
        "figures": described("figure"),
        "claims": claims,
    }
