"""Renew the README's table of verdicts from the counts that the last full run wrote."""

import json
from pathlib import Path

from kalmanac.core.files import write_whole
from kalmanac.report.counts import COUNTS_FILE, with_counts

readme = Path("README.md")
counts = json.loads(COUNTS_FILE.read_text(encoding="utf-8"))
write_whole(readme, with_counts(readme.read_text(encoding="utf-8"), counts))
