import numpy as np
import pytest
from reduced import entries, figures, paper_experiments, run_in_process


@pytest.mark.slow
def test_the_reduced_paper(tmp_path):
    experiments = paper_experiments("unstable_scheme")
    for experiment in experiments.values():
        experiment["replicates"] = min(experiment["replicates"], 3)
    results = run_in_process(tmp_path, experiments)

    table = entries(results, "unstable_scheme")
    assert len(table) == 27
    ranks = table.query("quantity == 'rank_index'")
    assert ranks["ours"].tolist() == ranks["published"].tolist()
    single = table.query("quantity == 'condition_number' and sites == 1")
    np.testing.assert_allclose(single["ours"], single["published"], rtol=0.01)
    assert (single["relative_error"] > 1).all()
    assert figures(results, "unstable_scheme") == {*"12345", "estimators", "prediction"}
