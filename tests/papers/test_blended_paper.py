import numpy as np
import pandas as pd
import pytest
from project import ROOT
from reduced import figures, paper_experiments, run_in_process
from scipy import stats

import kalmanac as ka
from kalmanac.driver.plan import Plan
from kalmanac.papers.blended import claims, measures
from kalmanac.papers.blended.multiscale import RaoBlackwell, Sketch
from kalmanac.papers.blended.studies import lyapunov_spectrum
from kalmanac.papers.blended_sensitivity.designs import USUAL, VARIATIONS, VARIED
from kalmanac.papers.blended_sensitivity.tables import with_variation
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.report.paper import declared_in
from kalmanac.report.results import Runs, ScoredRun


def tiny(experiments):
    for experiment in experiments.values():
        experiment |= {"cycles": 12, "burn_in": 2, "replicates": 2}
        for method in experiment["filters"].values():
            method |= {"blended": {"particles": 200}, "eakf": {"members": 60}}.get(
                method["name"], {}
            )
    return experiments


@pytest.mark.slow
def test_the_reduced_paper(tmp_path):
    results = run_in_process(tmp_path, tiny(paper_experiments("blended")), "blended")

    assert figures(results, "blended") == {"1", "2", "from_climate", "networks", "networks_f16"}
    skill = pd.read_csv(results / "papers/blended/tables/table_skill.csv")
    assert len(skill) == 21
    assert (skill["ms_per_cycle"] > 0).all()
    assert skill.query("forcing == 8 and filter == 'MQG'")["rms_error"].item() < 0.3
    found = pd.read_csv(results / "claims.csv").set_index("claim")
    ours = found.loc[[claim.function.__name__ for claim in declared_in(claims.__name__)]]
    assert ours["evidence"].str.contains("reconstruction").all()
    assert set(ours["verdict"]) == {"not comparable"}
    assert found.loc["stronger_forcing_is_more_gaussian", "verdict"] == "holds"


@pytest.mark.slow
def test_the_reduced_sensitivity(tmp_path):
    experiments = tiny(paper_experiments("blended"))
    for experiment in experiments.values():
        filters = experiment["filters"].items()
        experiment["filters"] = {
            label: method
            for label, method in filters
            if label.partition(", ")[2] in ("", "more damping", "bare")
        }
        if "sweep" in experiment:
            experiment["sweep"] = {key: axis[-1:] for key, axis in experiment["sweep"].items()}
    tables = run_in_process(tmp_path, experiments, "blended_sensitivity")
    tables /= "papers/blended_sensitivity/tables"

    verdicts = pd.read_csv(tables / "table_verdicts.csv").set_index(["statement", "source"])
    assert list(verdicts) == ["as tuned", *VARIATIONS, "other start"]
    assert len(verdicts) == len(declared_in(claims.__name__))
    assert verdicts.stack().str.fullmatch(r"not comparable \(\w+\)").all()
    assert verdicts["no jitter"].equals(verdicts["as tuned"])  # its runs were left out
    assert not verdicts["other start"].equals(verdicts["as tuned"])
    assert len(pd.read_csv(tables / "table_safeguards.csv")) == 12


@pytest.fixture(scope="module")
def plan():
    return Plan.of(Sources.read([ROOT / "config.yaml"]))


def test_only_its_own_target_makes_the_sensitivity(plan):
    def names(target):
        return {job.name for job in plan.target(target) if "sensitivity" in job.name}

    assert names("all") == names("tables") == names("report") == names("blended") == set()
    assert {"blended_sensitivity/verdicts", "blended_sensitivity_f8_long"} < names(
        "blended_sensitivity"
    )


def test_the_sensitivitys_results_are_not_left_over_from_another_run(plan):
    assert set(plan.target("blended_sensitivity")) < set(plan.jobs())
    assert "results/papers/blended_sensitivity/tables/table_verdicts.csv" in plan.origins()


def test_each_variation_changes_its_one_setting(plan):
    for pair in zip(USUAL, VARIED, strict=True):
        usual, varied = (plan.experiments[design.experiment].experiment.runs for design in pair)
        for run in varied:
            label, variation = run.label.split(", ")
            [before] = (r.settings for r in usual if (r.label, r.swept) == (label, run.swept))
            changed = {k for k in before | run.settings if before.get(k) != run.settings.get(k)}
            assert changed == {f"filter.{VARIATIONS[variation]}"}, run.label


def test_a_variation_replaces_only_the_filters_that_it_concerns():
    def runs(*labels):
        return Runs([ScoredRun({"filter": label}, {"was": label}, []) for label in labels])

    mixed = with_variation(runs("A", "B"), runs("A, less", "A, more", "B, more"), "less")
    assert {run.setting("filter"): run.scores["was"] for run in mixed} == {"A": "A, less", "B": "B"}


def test_the_releases_configuration_still_makes_its_tables_and_figures():
    plan = Plan.of(Sources.read([ROOT / "tests/releases/9c6aea8/papers.yaml"]))
    made = {job.name for job in plan.papers["blended"].jobs if job.rule in ("table", "figure")}
    names = "skill", "safeguards", "lyapunov", "multiscale", "1", "2", "networks"
    assert made == {f"blended/{name}" for name in names}


def test_the_distance_from_rayleigh_is_kolmogorov_and_smirnovs():
    amplitudes = np.random.default_rng(0).gamma(3, size=200)
    rayleigh = stats.rayleigh(scale=np.sqrt(np.mean(amplitudes**2) / 2))
    expected = stats.kstest(amplitudes, rayleigh.cdf).statistic
    assert measures.distance_from_rayleigh(amplitudes) == pytest.approx(expected)


def test_the_two_modes_are_the_fourier_transforms():
    fields = np.random.default_rng(0).standard_normal((2, 5, 40, 3))
    expected = np.fft.fft(fields, axis=2)[:, 1:, 8] / 40
    np.testing.assert_allclose(measures.fourier_modes_of(fields, 1)[1], expected.reshape(2, -1))


def test_a_filter_has_settled_only_after_its_last_lost_cycle():
    errors = np.array([[0.1, 0.1, 0.1], [3, 0.1, 0.1], [3, 0.1, np.inf]])
    assert measures.last_lost_cycle(errors).tolist() == [0, 1, 3]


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
