"""The jobs that write the report, a page each, and what they are told of the plan."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from kalmanac.core.streams import DEFAULT_SEED
from kalmanac.pipeline.batches import EXPERIMENTS, ExperimentJobs
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.jobs import Job
from kalmanac.report.inputs import designs_behind, experiments_behind
from kalmanac.report.paper_jobs import PaperJobs, writer_code
from kalmanac.report.product import Paper, Product
from kalmanac.report.product_job import Code, product_job


def report_job(
    sources: Sources,
    papers: Mapping[str, PaperJobs],
    experiments: Mapping[str, ExperimentJobs],
    plots: Mapping[str, Job],
) -> Job:
    """The job of the front page and the provenance. It needs those of all the other pages."""
    # Most papers' experiments are shown by their own tables and figures.
    hidden = _read_by(each for each in papers.values() if not each.paper.experiment_pages)
    hidden -= _read_by(each for each in papers.values() if each.paper.is_users)
    shown = [name for name in experiments if name not in hidden]
    content = sources.content()
    abouts = {name: _about(each.paper, list(each.products)) for name, each in papers.items()}
    frame = {"navigation": list(papers), "reduced": bool(content.get("reduced"))}
    templates = sorted(Path(__file__).with_name("pages").iterdir())
    code = writer_code("page", files=templates)
    pages = [
        *(_paper_page(abouts[name], paper, shown, frame, code) for name, paper in papers.items()),
        *(_experiment_page(experiments[name], plots[name], frame, code) for name in shown),
    ]
    task: dict[str, Any] = {
        "rule": "pages",
        **frame,
        "papers": list(abouts.values()),
        "experiments": shown,
        "provenance": {
            "seed": content.get("seed", DEFAULT_SEED),
            "files": [[file.path.name, file.text] for file in sources.files],
            "overrides": {key: str(value) for key, value in sources.overrides.items()},
        },
    }
    # Comments in the configuration change nothing, so they do not rewrite the report either.
    given = [[file.path.name for file in sources.files], list(sources.overrides)]
    keyed = task | {"provenance": [repr(content), given]}
    needs = [*(job for paper in papers.values() for job in paper.jobs), *pages]
    reads = [file for about in abouts.values() for file in _numbers_of(about)]
    code, files = writer_code("pages", files=templates), [page("index"), page("provenance")]
    job = product_job("index", "the report", keyed, code, files, needs, reads, megabytes=100)
    return replace(job, task=lambda: task)


def _read_by(papers: Iterable[PaperJobs]) -> set[str]:
    return {name for paper in papers for name in experiments_behind(paper.products)}


def _paper_page(
    about: dict[str, Any], paper: PaperJobs, shown: list[str], frame: dict[str, Any], code: Code
) -> Job:
    name, linked = about["name"], [each for each in shown if each in about["experiments"]]
    task = {"rule": "page", **frame, "paper": about, "experiments": linked}
    reads = _numbers_of(about)
    return product_job(name, f"{name}, page", task, code, [page(name)], paper.jobs, reads)


def _experiment_page(planned: ExperimentJobs, plots: Job, frame: dict[str, Any], code: Code) -> Job:
    name, count = planned.experiment.name, 2 + len(planned.experiment.sweep_keys)
    about = {
        "name": name,
        "folder": f"{EXPERIMENTS}/{name}",
        "sweep_keys": planned.experiment.sweep_keys,
        "pictures": plots.files[:count],
        "parameters": plots.files[count] if planned.experiment.learned else None,
        "profile": plots.files[-1] if planned.experiment.has_fit else None,
    }
    task, title = {"rule": "page", **frame, "experiment": about}, f"experiment {name}, page"
    files, reads = [experiment_page(name)], [f"{EXPERIMENTS}/{name}/summary.csv"]
    reads += [f"{EXPERIMENTS}/{name}/fit.csv"] * planned.experiment.has_fit
    return product_job(
        f"experiment_{name}", title, task, code, files, [planned.skill, plots], reads
    )


def _numbers_of(about: dict[str, Any]) -> list[str]:
    """The files whose content a paper's page shows. It only links to the figures."""
    tables = (file for table in about["tables"] for file in (table["files"][0], table["layout"]))
    return [*tables, *filter(None, [about["claims"]])]


def page(name: str) -> str:
    return f"results/report/{name}.html"


def experiment_page(experiment: str) -> str:
    return page(f"experiment_{experiment}")


def _about(paper: Paper, products: list[Product]) -> dict[str, Any]:
    def described(kind: str) -> list[dict[str, Any]]:
        return [
            {
                "name": product.stem,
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
    return asdict(paper) | {
        "experiments": experiments_behind(products),
        "tables": described("table"),
        "figures": described("figure"),
        "claims": claims,
    }
