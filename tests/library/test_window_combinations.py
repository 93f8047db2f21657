"""What the window methods refuse, and their inputs, angles, units and resuming."""

import numpy as np
import pytest
import xarray as xr
from members import assert_alike, walk
from plain import condition
from plain_windows import EXACT, LORENZ, TURNING, prior_of_members, twin
from voyages import MODELS, PRIOR, voyage

import kalmanac as ka
from kalmanac.filters import IterativeEnKS, Kalman, Var3D, Var4D
from kalmanac.models import ContinuousLinear, ConvectionDiffusion, Linear, Lorenz96, SlowFastTriad

NOISY = [
    ka.models.Lorenz63(noise_variance=[0, 0, 1e-9]),
    walk(1),
    ContinuousLinear(drift=[[-1]], diffusion=[[1]]),
    ConvectionDiffusion(modes=1),
    SlowFastTriad(sigma1=0),
]


def refusal(model, method):
    observed = ka.read_observations([1.0, 2.0], variance=1, components=[0])
    with pytest.raises(ka.InputError) as caught:
        ka.assimilate(model, method, observed, prior=ka.Prior(mean=0, variance=1))
    return str(caught.value)


@pytest.mark.parametrize("model", NOISY, ids=lambda model: model.name)
@pytest.mark.parametrize("kind", [IterativeEnKS, Var4D])
def test_a_model_with_noise_is_refused(kind, model):
    assert f"{model.name} has noise" in refusal(model, kind())


@pytest.mark.parametrize(
    ("model", "method", "cause"),
    [
        (Lorenz96(size=2001), Var4D(background_variance=1), "at most 2,000"),
        (Lorenz96(size=2001), Var3D(background_scale=1), "needs a 'background_variance'"),
        (LORENZ, Var3D(background_variance=[1, 2]), "background_variance: has 2 values"),
        (SlowFastTriad(burst_amplitude=1), Var3D(), "has no climate"),
        (Linear(transition=[[0.5]], offset=[1], noise_covariance=[[0]]), Var3D(), "comes to rest"),
    ],
)
def test_a_background_that_cannot_be_had_is_refused(model, method, cause):
    assert cause in refusal(model, method)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        *((IterativeEnKS, {key: 1}) for key in ("members", "smooth", "relaxation", "half_width")),
        (IterativeEnKS, {"inflation": "adaptive"}),
        (IterativeEnKS, {"bounds": [0, 1]}),
        (Var3D, {"lag": 1}),
        (Var3D, {"background_variance": 0}),
        (Var4D, {"inflation": 1.1}),
        (Var4D, {"background_variance": 1, "background_scale": 1}),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(kind, settings):
    with pytest.raises(ka.InputError, match=f"^{list(settings)[-1]}"):
        kind(**settings)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize(
    "method",
    [
        IterativeEnKS(members=5, lag=3, rotate=True, inflation=1.1),
        Var4D(background_variance=0.01, lag=3, check_gradient=True),
        Var3D(background_covariance=[[0.02, 0.01], [0.01, 0.02]]),
    ],
    ids=lambda method: method.name,
)
def test_a_driven_compass_in_pieces_is_the_plain_problem_undivided(method, model):
    """The pieces are shorter than the window, whose inputs therefore come from several of them."""
    (shown, plain), pieces, start = voyage(model), [], {"prior": PRIOR}
    for rows in (slice(2), [2], [3], slice(4, None)):
        pieces.append(ka.assimilate(model, method, shown.isel(time=rows), **start))
        start = {"resume": pieces[-1]}
    joined = xr.concat(pieces, "time", data_vars="minimal")
    whole = ka.assimilate(model, method, plain, prior=PRIOR)
    names = ["forecast_mean", "analysis_mean", "analysis_variance", "innovation", "log_likelihood"]
    assert_alike(joined, whole, 1e-7, names)
    if "smoothed_mean" in whole:
        np.testing.assert_allclose(joined["smoothed_mean"][4:], whole["smoothed_mean"][4:], 1e-7)
    if "gradient_error" in whole:
        assert joined["gradient_error"].max() < 1e-6
    if method.name == "iterative_enks":
        own = prior_of_members(PRIOR, 5, size=2)
        assert_alike(joined, ka.assimilate(model, Kalman(inflation=1.1), plain, prior=own), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [IterativeEnKS, Var4D])
def test_units_and_the_origin_change_nothing(kind):
    values = twin(EXACT, 1, 8)[0]["value"].values

    def found(units, origin):
        offset = (np.eye(3) - TURNING).sum(axis=1) * origin * units
        transition = TURNING * units[:, None] / units
        model = Linear(transition=transition, offset=offset, noise_covariance=np.zeros((3, 3)))
        observed = ka.read_observations((values + origin) * units, variance=units**2 / 4)
        method = kind(lag=2, **({"background_variance": units**2} if kind is Var4D else {}))
        prior = ka.Prior(mean=origin * units, variance=units**2)
        estimate = ka.assimilate(model, method, observed, prior=prior)
        means = [estimate[f"{stage}_mean"] / units - origin for stage in ("analysis", "smoothed")]
        likelihood = estimate["log_likelihood"] + np.log(units).sum()
        return np.column_stack([*means, estimate["smoothed_variance"] / units**2, likelihood])

    expected = found(np.ones(3), 0)
    np.testing.assert_allclose(found(np.array([1e-9, 1, 1e6]), 5e6), expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [IterativeEnKS, Var3D, Var4D])
def test_one_precise_channel_does_not_drown_the_others(kind):
    random = np.random.default_rng(0)
    operator, values = random.standard_normal((4, 3)), random.standard_normal((1, 4))
    observed = ka.read_observations(values, operator=operator, variance=[1, 1e-16, 1, 1])
    prior = ka.Prior(mean=1, variance=1)
    own = prior_of_members(prior, 4)
    if kind is IterativeEnKS:
        method = kind(members=4)
    else:
        method, prior = kind(background_covariance=own.covariance), own
    found = ka.assimilate(EXACT, method, observed, prior=prior).isel(time=0)
    gaussian, noise = map(np.array, (own.mean, own.covariance)), np.diag([1, 1e-16, 1, 1])
    mean, covariance, likelihood = condition(*gaussian, operator, noise, values[0])
    np.testing.assert_allclose(found["analysis_mean"], mean, atol=1e-6)
    np.testing.assert_allclose(found["analysis_variance"], np.diag(covariance), atol=1e-6)
    assert found["log_likelihood"] == pytest.approx(likelihood, abs=1e-6)
