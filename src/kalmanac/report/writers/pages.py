"""Write the report's front page, and the page that says where its numbers come from."""

import subprocess

from kalmanac.core.locations import workflow_folder
from kalmanac.core.versions import library_versions
from kalmanac.pipeline.worker import Order
from kalmanac.report import site
from kalmanac.report.counts import renew_counts
from kalmanac.report.writers.page import write_page


def write(order: Order) -> None:
    task = order["task"]
    papers = [site.PaperPage.read(about) for about in task["papers"]]
    provenance = {"versions": library_versions(), "commit": _commit(), **task["provenance"]}
    for file, template in zip(order["files"], ("index.html", "provenance.html"), strict=True):
        write_page(file, template, task | {"papers": papers, "provenance": provenance})
    renew_counts(papers, task["provenance"])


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
