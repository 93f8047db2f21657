"""The job that gathers the papers' tables and claims into the scorecard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from kalmanac.core.fingerprint import digest
from kalmanac.pipeline.jobs import Job
from kalmanac.report.product_job import Code, product_job

GATHERED = ("table", "claims")  # the rules whose first file it reads
SUMMARY_FILES = ("results/scorecard.csv", "results/claims.csv")


@dataclass(frozen=True)
class Scorecard:
    """All the files that it may gather, planned or not, in the order of its rows."""

    tables: Mapping[str, Sequence[str]]  # by paper
    claims: Sequence[str]
    code: Code

    def job(self, needs: Sequence[Job], standing: Mapping[str, str]) -> Job | None:
        """It covers its needs, and the `standing` files, each given with the key of its own job."""
        keys = {**standing, **{job.files[0]: job.key for job in needs}}
        tables: dict[str, list[str]] = {}
        claims: list[str] = []
        known = [*(file for files in self.tables.values() for file in files), *self.claims]
        # Last come the papers that only another experiment file declares.
        for file in (*filter(keys.__contains__, known), *sorted(keys.keys() - {*known})):
            if file.endswith("/claims.csv"):
                claims.append(file)
            else:
                tables.setdefault(file.split("/")[2], []).append(file)
        reads = [*(file for files in tables.values() for file in files), *claims]
        if not reads:
            return None
        task = {"rule": "summary", "tables": tables, "claims": claims}
        job = product_job(
            "scorecard", "the scorecard", task, self.code, SUMMARY_FILES, needs, reads
        )
        # The same whether a table is waited for or stands already.
        return replace(job, key=digest([job.recipe, [keys[file] for file in reads]]))
