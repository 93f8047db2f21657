"""Write a reduced copy of the papers' configuration to the file that the command line names."""

import json
import sys
from pathlib import Path

from kalmanac.core.errors import one_message
from kalmanac.core.files import write_whole
from kalmanac.core.locations import default_experiment_file
from kalmanac.driver.plan import Plan
from kalmanac.driver.reduction import papers_only, reduced
from kalmanac.pipeline.experiment_file import Sources

with one_message():
    full = Sources.read([default_experiment_file()])
    content = reduced(papers_only(full.content(), Plan.of(full)))
    write_whole(Path(sys.argv[1]), json.dumps(content, indent=1))
