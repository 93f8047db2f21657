"""The job of a table, a figure, a page or any other product of the results."""

from collections.abc import Sequence
from typing import Any

from kalmanac.core.fingerprint import digest
from kalmanac.pipeline.jobs import Job

Code = tuple[Any, str]  # a JobCode and its key


def product_job(
    name: str,
    title: str,
    task: dict[str, Any],
    code: Code,
    files: Sequence[str],
    needs: Sequence[Job],
    reads: Sequence[str],
    seconds: float = 5.0,
    megabytes: float = 0.0,
    sources: Sequence[str] = (),
) -> Job:
    """`reads` must lead to all that its writer reads in results/: its outputs stay while those do.

    An experiment's skill.nc stands for its stored points too.
    """
    recipe = digest([task, code[1]])
    return Job(
        rule=task["rule"],
        name=name,
        key=digest([recipe, [job.key for job in needs]]),
        title=title,
        task=lambda: task,
        files=files,
        needs=needs,
        seconds=seconds,
        megabytes=megabytes,
        code=code,
        recipe=recipe,
        reads=list(dict.fromkeys(reads)),
        sources=list(dict.fromkeys(sources)),
    )
