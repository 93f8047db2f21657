"""Write a reduced copy of the papers' configuration to the file that the command line names."""

import json
import sys
from pathlib import Path

from kalmanac.errors import one_message
from kalmanac.files import write_whole
from kalmanac.locations import default_experiment_file
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.plan import Plan
from kalmanac.reduction import papers_only, reduced

with one_message():
    full = Sources.read([default_experiment_file()])
    content = reduced(papers_only(full.content(), Plan.of(full)))
    write_whole(Path(sys.argv[1]), json.dumps(content, indent=1))
