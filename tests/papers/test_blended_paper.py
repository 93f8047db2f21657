import numpy as np
import pandas as pd
import pytest
from reduced import figures, paper_experiments, run_in_process

import kalmanac as ka
from kalmanac.papers.blended.multiscale import RaoBlackwell, Sketch
from kalmanac.papers.blended.studies import lyapunov_spectrum


@pytest.mark.slow
def test_the_reduced_paper(tmp_path):
    experiments = paper_experiments("blended")
    for experiment in experiments.values():
        experiment |= {"cycles": 30, "burn_in": 5, "replicates": 1}
        for method in experiment["filters"].values():
            method |= {"blended": {"particles": 200}, "eakf": {"members": 60}}.get(
                method["name"], {}
            )
    results = run_in_process(tmp_path, experiments)

    assert figures(results, "blended") == {"1", "2", "networks"}
    skill = pd.read_csv(results / "papers/blended/tables/table_skill.csv")
    assert len(skill) == 21
    assert (skill["ms_per_cycle"] > 0).all()
    assert skill.query("forcing == 8 and filter == 'MQG'")["rms_error"].item() < 0.3
    claims = pd.read_csv(results / "claims.csv").set_index("claim")
    assert claims["evidence"].drop("lyapunov_counts_agree").str.contains("reconstruction").all()


def test_lorenz63_has_its_known_lyapunov_exponents():
    spectrum = lyapunov_spectrum(ka.models.Lorenz63(), 300, np.random.default_rng(0))
    np.testing.assert_allclose(spectrum, [0.906, 0, -14.572], atol=0.05)
    assert spectrum.sum() == pytest.approx(-(10 + 1 + 8 / 3), abs=1e-3)


@pytest.mark.parametrize(
    ("method", "gamma2"),
    [(RaoBlackwell(particles=20_000), 0.08), (Sketch(particles=20_000), 50)],
    ids=["full", "sketch"],
)
def test_where_it_is_exact_each_multiscale_filter_is_the_kalman_filter(method, gamma2):
    model = ka.models.SlowFastTriad(a0=0, gamma2=gamma2, sigma2=np.sqrt(2 * gamma2))
    observed = ka.observe(ka.simulate(model, interval=0.4, cycles=20), type=2, variance=0.3)
    observed["value"][3, 0], observed["value"][5] = np.nan, np.nan
    prior = ka.Prior(mean=[-1, 0, 0], variance=0.5, time=0)
    ours, exact = (
        ka.assimilate(model, m, observed, prior=prior) for m in (method, ka.filters.Kalman())
    )
    for name in exact:
        np.testing.assert_allclose(ours[name], exact[name], atol=0.05, err_msg=name)
