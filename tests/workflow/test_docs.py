"""The manual's code runs, and prints what the manual says. `make docs` checks the anchors."""

import re
from pathlib import Path

import pytest
from looping import score_example, users_folder
from matplotlib import pyplot
from project import ROOT

from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand

PAGES = sorted(
    [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/README.md")]
)
# The example in whose folder a page's code runs, after the workflow.
AFTER = {"results.md": "own_model", "choosing.md": "tuning"}
SLOW = {*AFTER, "coming-from.md"}


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.name in SLOW)) for page in PAGES],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_a_pages_links_lead_somewhere_and_its_code_runs(page, tmp_path, capsys):
    text = page.read_text()
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    with users_folder(tmp_path, {}):
        if page.name in AFTER:
            score_example(AFTER[page.name])
        pyplot.switch_backend("agg")
        exec(code, {"__name__": "docs"})
        pyplot.close("all")
        for block in re.findall(r"```yaml\n(experiments:.*?)```", text, re.DOTALL):
            Path("block.yaml").write_text(block)
            assert expand(Sources.read([tmp_path / "block.yaml"]))
    printed = capsys.readouterr().out
    for promised in re.findall(r"^print\(.*\)  # ([-\d[].*)$", code, re.MULTILINE):
        assert promised.removesuffix("...") in printed
