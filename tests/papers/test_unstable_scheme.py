import numpy as np
import pandas as pd
import pytest
from reduced import entries, figures, paper_experiments, run_in_process

import kalmanac as ka
from kalmanac.papers.unstable_scheme.studies import blind_spots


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
    assert table[table["fitted"]].index.tolist() == single.index.tolist()
    claims = pd.read_csv(results / "claims.csv").set_index("claim")
    assert not claims["evidence"].str.contains("cannot be evaluated").any()
    assert claims.loc["six_wavenumbers_are_unstable", "verdict"] == "holds"


def test_the_truth_can_start_from_a_gaussian_pulse():
    model = ka.models.ConvectionDiffusion(pulse_height=3, pulse_width=0.4)
    x = model.grid()
    pulse = 3 * np.exp(-((x - np.pi) ** 2) / (2 * 0.4**2))
    start = ka.simulate(model, interval=1, cycles=1)["state"].values[0]
    np.testing.assert_allclose(model.site_operator(x) @ start, pulse - pulse.mean(), atol=1e-10)


def test_an_unseen_mode_grows_by_its_amplification_factor():
    model = ka.models.ConvectionDiffusion()
    found = blind_spots.make(model, 1)
    k, h = np.arange(1, 21), 2 * np.pi / 42
    factors = np.abs(1 - (0.4 * np.sin(k * h / 2) ** 2 / h**2 + 1j * np.sin(k * h) / h) / 8)
    assert found["passed"].data.tolist() == (factors < 1).tolist()
    np.testing.assert_allclose(found["growth"].data[14:], factors[14:] ** 800, rtol=1e-6)
