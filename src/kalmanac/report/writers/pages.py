"""Write the report: static pages that refer only to files inside results/."""

import subprocess
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from kalmanac.core.files import write_whole
from kalmanac.core.locations import workflow_folder
from kalmanac.core.versions import library_versions
from kalmanac.pipeline.worker import Order
from kalmanac.report import site
from kalmanac.report.counts import renew_counts

FOLDER = Path("results/report")


def write(order: Order) -> None:
    task = order["task"]
    templates = Environment(
        loader=PackageLoader("kalmanac.report", "pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"link": _link, "short": site.short, "quoted": quote}
    papers = [site.PaperPage.read(about) for about in task["papers"]]
    shared = {
        "site": site,
        "papers": papers,
        "experiments": task["experiments"],
        "reduced": task["reduced"],
    }

    def page(name: str, template: str, **context: Any) -> None:
        write_whole(FOLDER / name, templates.get_template(template).render(**shared, **context))

    for paper in papers:
        page(f"{paper.about['name']}.html", "paper.html", paper=paper)
    for experiment in task["experiments"]:
        skill = site.skill_table(experiment["folder"], experiment["sweep_keys"])
        page(
            f"experiment_{experiment['name']}.html",
            "experiment.html",
            experiment=experiment,
            skill=skill,
        )
    provenance = {"versions": library_versions(), "commit": _commit(), **task["provenance"]}
    page("provenance.html", "provenance.html", provenance=provenance)
    page("index.html", "index.html", provenance=provenance)
    renew_counts(papers, task["provenance"])


def _link(file: str) -> str:
    return quote(f"../{file.removeprefix('results/')}")


def _commit() -> str:
    """Of the checkout that the workflow comes from, marked if it has been edited."""
    if not (workflow_folder() / ".git").exists():
        return "none (not run from a git checkout)"
    try:
        command = [
            "git",
            "describe",
            "--always",
            "--dirty=, with edits",
            "--exclude=*",
            "--abbrev=12",
        ]
        return subprocess.check_output(
            command, cwd=workflow_folder(), text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
