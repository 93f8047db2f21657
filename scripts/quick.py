"""Every paper at a reduced size, in a folder of its own: what `make quick` runs."""

import json
import os
from pathlib import Path

from kalmanac.direct import run_jobs
from kalmanac.errors import one_message
from kalmanac.files import write_whole
from kalmanac.locations import default_experiment_file
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.plan import Plan
from kalmanac.reduction import papers_only, reduced

if __name__ == "__main__":
    with one_message():
        full = Sources.read([default_experiment_file()])
        content = reduced(papers_only(full.content(), Plan.of(full)))
        write_whole(file := Path("results/quick/config.yaml"), json.dumps(content, indent=1))
        os.chdir(file.parent)
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        jobs = Plan.of(Sources.read([Path(file.name)])).target("report")
        run_jobs(jobs, min(os.cpu_count() or 1, 8))
    print("The reduced report is results/quick/results/report/index.html")
