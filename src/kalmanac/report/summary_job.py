"""The job that gathers the papers' tables and claims into the scorecard."""

from collections.abc import Mapping, Sequence

from kalmanac.core.fingerprint import digest
from kalmanac.pipeline.jobs import Job
from kalmanac.report.paper import Product
from kalmanac.report.paper_jobs import writer_code

GATHERED = ("table", "claims")  # the rules whose first file it reads
SUMMARY_FILES = ("results/scorecard.csv", "results/claims.csv")


def summary_job(
    catalogue: Mapping[str, Sequence[Product]], needs: Sequence[Job], standing: Mapping[str, str]
) -> Job | None:
    """It covers its needs, and the `standing` files, each given with the key of its own job."""
    keys = {**standing, **{job.files[0]: job.key for job in needs}}

    def covered(paper: str, kind: str) -> list[str]:
        files = (product.files[0] for product in catalogue[paper] if product.kind == kind)
        return [file for file in dict.fromkeys(files) if file in keys]

    tables = {paper: files for paper in catalogue if (files := covered(paper, "table"))}
    claims = [file for paper in catalogue for file in covered(paper, "claim")]
    sources = [*(file for files in tables.values() for file in files), *claims]
    if not sources:
        return None
    task = {"rule": "summary", "tables": tables, "claims": claims}
    code = writer_code("summary")
    key = digest([task, code[1], [keys[file] for file in sources]])
    return Job(
        "summary", "scorecard", key, "the scorecard", lambda: task, SUMMARY_FILES, needs, code=code
    )
