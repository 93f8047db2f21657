"""The first release's config.yaml has another linear filter, and sweeps of one replicate."""

from pathlib import Path

import pandas as pd
import pytest
from reduced import figures, run_in_process

from kalmanac.driver.reduction import reduced
from kalmanac.pipeline.experiment_file import ExperimentFile


@pytest.mark.slow
@pytest.mark.parametrize(("paper", "count"), [("slow_fast", 24), ("fast_forcing", 12)])
def test_its_triad_papers_still_give_every_figure_and_no_unfounded_verdict(paper, count, tmp_path):
    content = reduced(ExperimentFile.read(Path(__file__).parent / "9c6aea8/papers.yaml").content)
    experiments = {n: e for n, e in content["experiments"].items() if n.startswith(paper)}
    results = run_in_process(tmp_path, experiments)
    assert len(figures(results, paper)) == count
    claims = pd.read_csv(results / "claims.csv")
    on_sweeps = claims[claims["place"].str.contains(r"4\.[4-7]|3\.5")]
    assert set(on_sweeps["verdict"]) == {"not comparable"}
