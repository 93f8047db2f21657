# truth -> observations -> estimate -> skill -> tables, figures -> report: docs/architecture.md

import sys

from snakemake.utils import min_version

# Snakemake puts this folder first, where a user's numpy.py would hide the real one.
sys.path.sort(key=lambda folder: folder == workflow.basedir)

from kalmanac import papers
from kalmanac.driver.session import prepare_run
from kalmanac.driver.snakemake_bridge import Bridge

min_version("9.27")
prepare_run(workflow)

# Once the targets are known, it reads and checks config.yaml, and plans every job.
bridge = Bridge(workflow)


wildcard_constraints:
    experiment="[^/]+",
    paper="[^/]+",
    name="[^/]+",


rule all:
    input:
        bridge.target("all"),
    message:
        "Everything is in results/. Open results/report/index.html."


rule tables:
    input:
        bridge.target("tables"),
    message:
        "The tables are in results/papers/."


rule report:
    input:
        bridge.target("report"),
    message:
        "Open results/report/index.html."


for paper_name in (*papers.NAMES, *bridge.own_papers()):

    rule:
        name:
            paper_name
        input:
            bridge.target(paper_name),
        message:
            "The paper is in results/papers/{rule}/."


localrules:
    summary,
    table,
    page,
    pages,


onstart:
    bridge.start()


include: "workflow/points.smk"
include: "workflow/skill.smk"
include: "workflow/papers.smk"
