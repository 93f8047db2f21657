"""Exact observations and a diffuse prior on linear models, against independent answers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conditioning import assert_pieces_make, assert_right, conditioned, in_pieces, random_case
from hypothesis import assume, given
from hypothesis import strategies as st
from project import ROOT

import kalmanac as ka
from kalmanac.filters import ExactMoment, ExtendedKalman, InteractiveKalman, Kalman, UnscentedKalman
from kalmanac.models import Linear
from kalmanac.pipeline.twin_prior import TwinPrior

# These compile a longer loop.
STEPWISE = [
    pytest.param(x, marks=pytest.mark.slow)
    for x in (UnscentedKalman, ExtendedKalman, InteractiveKalman)
]
FAMILY = [Kalman, ExactMoment, *STEPWISE]
EVERYTHING = {"smooth": True, "covariances": True, "gain": True}
DIFFUSE = ka.Prior(mean=0, variance=np.inf)
TREND = Linear(transition=[[1, 1], [0, 1]], noise_covariance=np.diag([0.01, 0.001]))
PEER = json.loads((ROOT / "tests/data/statsmodels.json").read_text())
SEEDS = st.integers(0, 10**6)


def run(matrix, noise, values, prior=DIFFUSE, method=None, **observing):
    model = Linear(transition=matrix, noise_covariance=noise)
    seen = ka.read_observations(np.asarray(values, float), **observing)
    return ka.assimilate(model, method or Kalman(smooth=True), seen, prior=prior)


@pytest.mark.parametrize("method", [Kalman, *STEPWISE])
@given(
    seed=SEEDS,
    size=st.integers(1, 4),
    channels=st.integers(1, 3),
    diffuse=st.booleans(),
    mixed_units=st.booleans(),
    cuts=st.sets(st.integers(1, 5), max_size=2),
)
def test_any_combination_whole_and_in_pieces(
    method, seed, size, channels, diffuse, mixed_units, cuts
):
    random = np.random.default_rng(seed)
    units = [2.0 ** (random.integers(-30, 31, count) * mixed_units) for count in (size, channels)]
    case = random_case(seed, size, channels, exact=True, diffuse=diffuse)
    first = case.errors if case.correlated else np.diag(np.nan_to_num(case.errors[0], nan=1))
    assume(case.prior.is_diffuse or np.linalg.matrix_rank(first) < channels)
    case = case.in_units(*units)
    model, seen = case.model(), case.observations()
    method = method(inflation=case.inflation, **EVERYTHING)
    whole = ka.assimilate(model, method, seen, prior=case.prior)
    assert_right(whole, conditioned(case), *units)
    if not mixed_units:
        assert_pieces_make(whole, in_pieces(model, method, seen, case.prior, cuts))


@pytest.mark.parametrize("method", [Kalman, STEPWISE[0]])
@given(SEEDS)
def test_matrices_that_are_singular_only_to_round_off(method, seed):
    """In units that are no powers of two, zero is no longer exact anywhere."""
    case = random_case(seed, 3, 3, exact=True, diffuse=True)
    case = replace(
        case,
        prior=ka.Prior(
            mean=case.prior.mean, variance=[np.inf, *case.prior.variance[1:]], time=case.prior.time
        ),
    )
    random = np.random.default_rng(seed)
    of_state, of_channels = 10 ** random.uniform(-6, 6, (2, 3))
    scaled, right = case.in_units(of_state, of_channels), conditioned(case)
    found = ka.assimilate(
        scaled.model(),
        method(smooth=True, inflation=case.inflation),
        scaled.observations(),
        prior=scaled.prior,
    )
    np.testing.assert_allclose(
        found["innovation_variance"] / of_channels**2, right["innovation_variance"], 1e-7, 1e-12
    )
    for stage in ("analysis", "smoothed"):
        variances, known = right[f"{stage}_variance"], np.isfinite(right[f"{stage}_variance"])
        np.testing.assert_allclose(found[f"{stage}_variance"] / of_state**2, variances, 1e-7, 1e-9)
        means = found[f"{stage}_mean"].values / of_state
        np.testing.assert_allclose(means[known], right[f"{stage}_mean"][known], 1e-7, 1e-7)


@pytest.mark.parametrize("method", FAMILY)
@pytest.mark.parametrize("name", PEER["models"])
def test_statsmodels_likelihood_and_smoothed_values(name, method):
    peer = PEER["models"][name]
    covariance = np.array(peer["prior_covariance"]) + np.diag(np.where(peer["diffuse"], np.inf, 0))
    found = run(
        peer["transition"],
        peer["noise_covariance"],
        PEER["values"],
        ka.Prior(mean=0, covariance=covariance),
        method(smooth=True),
        operator=peer["operator"],
        variance=peer["variance"],
    )
    np.testing.assert_allclose(found["log_likelihood"], peer["llf_obs"], 1e-8, 1e-9)
    # No observation sees the sine at half the period. statsmodels reports a finite part for it.
    seen = slice(-1 if name == "harmonics" else None)
    for ours, theirs in (("mean", "state"), ("variance", "variance")):
        right = np.array(peer[f"smoothed_{theirs}"])
        np.testing.assert_allclose(found[f"smoothed_{ours}"][:, seen], right[:, seen], 1e-7, 1e-8)
    assert np.isinf(found["smoothed_variance"][:, -1]).all() == (name == "harmonics")


def test_the_nile_has_durbin_and_koopmans_variances():
    model, seen = (
        Linear(transition=[[1]], noise_covariance=[[1469.1]]),
        ka.read_observations(ROOT / "examples/nile/nile.csv", variance=15099),
    )
    estimate = ka.assimilate(model, Kalman(), seen, prior=DIFFUSE)
    assert estimate["log_likelihood"].sum() == pytest.approx(
        -633.4645636489, abs=1e-8
    )  # statsmodels
    bounds = {"observations.variance": [1, 1e7], "model.noise_covariance.0.0": [1, 1e7]}
    start = Linear(transition=[[1]], noise_covariance=[[15]])
    fit = ka.fit(start, Kalman(), seen, prior=DIFFUSE, bounds=bounds)
    np.testing.assert_allclose(fit["value"], [15099, 1469.1], rtol=1e-4)


def test_a_regression_on_harmonics_of_a_long_period_is_least_squares():
    """Its first rows are so nearly collinear that they hardly determine anything."""
    days, random = np.arange(400), np.random.default_rng(0)
    phases = 2 * np.pi * np.outer(days, [1, 2, 3]) / 365.25
    design = np.column_stack([days**0, 2000 + days / 365.25, np.cos(phases), np.sin(phases)])
    values = design @ random.standard_normal(8) + random.standard_normal(400)
    seen = ka.read_observations(values, operator=[np.ones(8)], variance=1)
    seen["operator"] = ("time", "channel", "component"), design[:, None]
    model = Linear(transition=np.eye(8), noise_covariance=np.zeros((8, 8)))
    found = ka.assimilate(model, Kalman(smooth=True), seen, prior=DIFFUSE)
    solution, (misfit,), _, singular = np.linalg.lstsq(design, values)
    variances = (np.linalg.pinv(design) ** 2).sum(axis=1)
    likelihood = -200 * np.log(2 * np.pi) - np.log(singular).sum() - misfit / 2
    assert found["log_likelihood"].sum() == pytest.approx(likelihood, abs=1e-4)
    assert (abs(found["smoothed_mean"] - solution) < 1e-3 * np.sqrt(variances)).all()
    np.testing.assert_allclose(found["smoothed_variance"] / variances, 1, rtol=1e-3)


def test_a_long_gap_forgets_no_unknown_direction():
    """Without noise, only the determinant of the gap's transition is left in the likelihood."""
    basis, values = np.array([[1, 0.3], [0.7, -1]]), [1.0, 2.5, 2, 3]
    matrix, gap = basis @ np.diag([1, 0.5]) @ np.linalg.inv(basis), 1500
    late, early = (
        run(
            matrix,
            np.zeros((2, 2)),
            [np.nan] * rows + values,
            method=Kalman(),
            operator=[[1, 0]],
            variance=1,
        )
        for rows in (gap, 0)
    )
    np.testing.assert_allclose(late["analysis_mean"][-1], early["analysis_mean"][-1], 1e-9)
    lost = (late["log_likelihood"].sum() - early["log_likelihood"].sum()).item()
    assert lost == pytest.approx(gap * np.log(2))


@pytest.mark.parametrize("method", [Kalman, STEPWISE[1]])
def test_a_prior_long_before_the_first_row_is_as_diffuse_there(method):
    matrix, values = np.array([[1, 1], [-0.09, 0]]), [1.0, 2.5, 2, 3]  # with the roots 0.9 and 0.1
    early, late = (
        run(
            matrix,
            np.eye(2),
            values,
            ka.Prior(mean=0, variance=np.inf, time=time),
            method(smooth=True),
            operator=[[1, 0]],
            variance=1,
        )
        for time in (-100, 0)
    )
    for name in ("analysis_variance", "smoothed_mean", "smoothed_variance"):
        np.testing.assert_allclose(early[name], late[name], 1e-9, err_msg=name)
    lost = (early["log_likelihood"].sum() - late["log_likelihood"].sum()).item()
    assert lost == pytest.approx(-100 * np.log(0.09))


def test_a_gap_before_a_trend_with_seasons_changes_nothing():
    peer = PEER["models"]["trend_and_seasons"]
    late = run(
        peer["transition"],
        peer["noise_covariance"],
        [None] * 500 + PEER["values"],
        operator=peer["operator"],
        variance=peer["variance"],
    )
    assert late["log_likelihood"].sum() == pytest.approx(sum(peer["llf_obs"]))
    np.testing.assert_allclose(late["smoothed_mean"][500:], peer["smoothed_state"], 1e-7)


def test_what_is_never_determined_stays_unknown_and_spoils_nothing_else():
    """Only a sum of two levels is observed, beside a component that fades unseen."""
    values = np.random.default_rng(0).standard_normal(2000).cumsum()
    noise = np.diag([1, 2, 1])
    found = run(np.diag([1, 1, 0.5]), noise, values, operator=[[0.6, 0.8, 0]], variance=1)
    alone = run([[1]], [[0.36 + 2 * 0.64]], values, variance=1)
    assert (
        not found["diverged"]
        and np.isinf(found[["analysis_variance", "smoothed_variance"]].to_array()).all()
    )
    np.testing.assert_allclose(found["log_likelihood"], alone["log_likelihood"], 1e-9)
    np.testing.assert_allclose(
        found["smoothed_mean"].values @ [0.6, 0.8, 0], alone["smoothed_mean"][:, 0], 1e-9, 1e-9
    )


@pytest.mark.parametrize("method", [Kalman, STEPWISE[0]])
@pytest.mark.parametrize("growth", [1, 3])
def test_a_known_total_adds_nothing_however_often_it_is_observed(method, growth):
    """Three tanks exchange their contents. With growth, round-off in the total would explode."""
    exchange = np.eye(3) - 1 / 3
    matrix, values = (
        growth / 3 + 0.7 * exchange,
        np.random.default_rng(0).standard_normal((2000, 2)),
    )
    values[:, 1], once = 0, np.where(np.arange(2000)[:, None] > 0, [1, np.nan], 1)
    prior, observing = (
        ka.Prior(mean=0, variance=1),
        {"operator": [[1, 0, 0], [0.1] * 3], "variance": [1, 0]},
    )
    found = run(matrix, exchange / 7, values, prior, method(smooth=True), **observing)
    right = run(0.7 * exchange, exchange / 7, values * once, prior, **observing)
    assert not found["innovation_variance"][1:, 1].any() and not found["outlier"][:, 1].any()
    for name in ("log_likelihood", "analysis_mean", "analysis_variance", "smoothed_mean"):
        np.testing.assert_allclose(found[name], right[name], 1e-8, 1e-8, err_msg=name)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("prior", [1, np.inf])
def test_a_contradiction_is_told(unit, prior, caplog):
    line = unit * (0.1 + 0.3 * np.arange(6))
    arguments = TREND.transition, np.zeros((2, 2))
    keywords = {
        "prior": ka.Prior(mean=0, variance=prior * unit**2),
        "operator": [[1, 0]],
        "variance": 0,
    }
    sound = run(*arguments, line, **keywords)
    assert not sound["diverged"] and not sound["log_likelihood"][2:].any()
    line[4] *= 1 + 1e-9
    found = run(*arguments, line, **keywords)
    assert found["diverged_cycle"] == 4 and found["log_likelihood"][4] == -np.inf
    assert f"channel 0 is observed exactly, but differs by {1.3e-9 * unit:.3g}" in caplog.text


def test_two_exact_channels_that_disagree_are_told():
    found = run([[1]], [[1]], [[1, 1], [2, 2.001]], components=[0, 0], variance=0)
    assert found["diverged_cycle"] == 1 and "channel 1" in found["diverged_cause"].item()


def test_two_compasses_on_either_side_of_the_cut_determine_an_unknown_heading():
    seen = ka.read_observations(np.array([[3.1, -3.1]]), components=[0, 0], variance=0.01)
    seen["angle"] = "channel", [True, True]
    model = Linear(transition=[[1]], noise_covariance=[[1]])
    assert ka.assimilate(model, Kalman(), seen, prior=DIFFUSE)["analysis_mean"] == pytest.approx(
        np.pi
    )


def test_what_is_unknown_is_no_outlier_and_is_left_out_of_the_spread():
    truth = ka.simulate(TREND, interval=1, cycles=30, start=[1e6, 1])
    seen = ka.observe(truth, components=[0], variance=1)
    found = ka.assimilate(TREND, Kalman(eigenvalues=True), seen, prior=DIFFUSE, forecast=2)
    np.testing.assert_array_equal(found["analysis_variance"][0], [1, np.inf])
    np.testing.assert_allclose(
        [found[f"{end}_eigenvalue"][0] for end in ("smallest", "largest")], [1, np.inf]
    )
    assert not found["outlier"].any() and not found["diverged"]
    found = found.isel(time=slice(30))
    scores, later = ka.score(found, truth), ka.score(found, truth, burn_in=2)
    variances = found["analysis_variance"].values
    assert scores["spread"] == pytest.approx(np.sqrt(variances[np.isfinite(variances)].mean()))
    assert scores["rank_histogram"].sum() == pytest.approx(1) and np.isfinite(scores["crps"])
    assert scores["innovation_ratio"] == pytest.approx(later["innovation_ratio"].item())


@pytest.mark.parametrize("kind", [ka.Prior, TwinPrior])
@pytest.mark.parametrize(
    "spread",
    [{"variance": np.inf}, {"variance": [np.inf, 2]}, {"covariance": [[np.inf, 0], [0, 2]]}],
)
def test_infinity_survives_json(kind, spread):
    prior = kind(mean=0, **spread)
    assert kind(**json.loads(json.dumps(prior.model_dump(mode="json")))) == prior
    assert kind(**json.loads(prior.model_dump_json())) == prior


@pytest.mark.parametrize(
    ("spread", "message"),
    [
        ({"variance": -np.inf}, "cannot be negative"),
        ({"variance": np.nan}, "finite numbers"),
        ({"covariance": [[1, np.inf], [np.inf, 1]]}, "only as a variance"),
        ({"covariance": [[np.inf, 1], [1, 2]]}, "has no covariances"),
        ({"covariance": [[np.inf, 0], [0, -2]]}, "cannot be negative"),
    ],
)
def test_other_infinities_are_refused(spread, message):
    with pytest.raises(ka.InputError, match=message):
        ka.Prior(mean=0, **spread)
