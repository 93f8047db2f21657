"""Observed components that change from row to row."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kalmanac as ka
from kalmanac.filters import EAKF, ETKF, LETKF, ExtendedKalman
from kalmanac.registry import FILTERS

RING = ka.models.Lorenz96(size=8)
SETTINGS = {
    "mqg": {},
    "blended": {"modes": 2, "particles": 50},
    "var3d": {"background_variance": 0.3},
    "var4d": {"background_variance": 0.3},
}


@pytest.fixture(scope="module")
def truth():
    return ka.simulate(RING, interval=0.05, cycles=12)


@pytest.fixture(scope="module")
def seen(truth):
    """With a gap whose site is not known, and a row that is all gaps."""
    seen = ka.observe(truth, count=3, shift="anywhere", variance=[0.3, 0.5, 0.7])
    seen["value"][2, 1], seen["observed_component"][2, 1], seen["value"][5] = np.nan, -1, np.nan
    return seen


def prior_at(truth):
    return ka.Prior(mean=truth.state[0], variance=0.5, time=0)


def with_operators(seen, size):
    places = seen["observed_component"].to_numpy()
    operators = np.where(places[..., None] < 0, np.nan, np.eye(size)[places])
    dense = seen.drop_vars("observed_component")
    return dense.assign(operator=(("time", "channel", "component"), operators))


def assert_as_with_operators(model, method, seen, prior):
    try:
        expected = ka.assimilate(model, method, with_operators(seen, model.dimension), prior=prior)
    except ka.InputError:
        with pytest.raises(ka.InputError):
            ka.assimilate(model, method, seen, prior=prior)
        return
    found = ka.assimilate(model, method, seen, prior=prior)
    assert not found.diverged
    xr.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


def test_an_ensemble_filter_takes_them_as_it_takes_an_operator_for_each_row(truth, seen):
    assert_as_with_operators(RING, ETKF(members=7), seen, prior_at(truth))


@pytest.mark.slow
@pytest.mark.parametrize("name", FILTERS)
def test_so_does_every_filter_or_it_refuses_both(truth, seen, name):
    assert_as_with_operators(RING, FILTERS[name](**SETTINGS.get(name, {})), seen, prior_at(truth))


@pytest.mark.slow
@pytest.mark.parametrize("variance", [1, np.inf])
def test_so_does_the_kalman_smoother_with_its_gains(seen, variance):
    model = ka.models.Linear(
        transition=0.9 * np.roll(np.eye(8), 1, 0), noise_covariance=np.eye(8), step=0.05
    )
    method = ka.filters.Kalman(smooth=True, gain=variance == 1)
    assert_as_with_operators(model, method, seen, ka.Prior(mean=0, variance=variance))


@pytest.mark.parametrize(
    "method",
    [
        LETKF(members=7, half_width=2),
        EAKF(members=7, half_width=2),
        pytest.param(ExtendedKalman(), marks=pytest.mark.slow),
    ],
    ids=lambda method: method.name,
)
def test_the_run_equals_single_rows_with_fixed_sites(truth, seen, method):
    whole = ka.assimilate(RING, method, seen, prior=prior_at(truth), forecast=2)
    start = {"prior": prior_at(truth)}
    for cycle in range(seen.sizes["time"]):
        places = seen["observed_component"][cycle].to_numpy().clip(0)
        row = seen.isel(time=[cycle]).assign(observed_component=("channel", places))
        start = {"resume": ka.assimilate(RING, method, row, **start)}
        np.testing.assert_allclose(start["resume"].analysis_mean[0], whole.analysis_mean[cycle])
    assert np.isfinite(whole.analysis_mean[-1]).all()
    assert np.isnan(whole.innovation_variance[-1]).all()  # nobody knows where they will be


def test_a_shift_moves_all_by_one_offset_and_observes_the_truth_there():
    states = np.arange(401.0)[:, None] * 1000 + np.arange(50)
    truth = xr.Dataset({"state": (("time", "component"), states)}, {"time": np.arange(401.0)})
    seen = ka.observe(truth, count=4, shift=15, variance=1, noise_free=True)
    places = seen["observed_component"].to_numpy()
    offsets = (places - [0, 12, 25, 37]) % 50
    assert (offsets == offsets[:, :1]).all()
    assert set(offsets[:, 0]) == set(range(15))
    assert (seen["value"] == 1000 * seen["time"] + seen["observed_component"]).all()
    shorter = ka.observe(truth.isel(time=slice(100)), count=4, shift=15, variance=1)
    assert (shorter["observed_component"] == places[:99]).all()

    anywhere = ka.observe(truth, count=9, shift="anywhere", variance=1)["observed_component"]
    assert (anywhere.diff("channel") > 0).all()
    assert np.bincount(anywhere.to_numpy().ravel()).min() > 45  # of 72 on average
    in_turn = ka.observe(truth, components=[[0, 2], [1, 3]], variance=1)["observed_component"]
    assert in_turn[:3].to_numpy().tolist() == [[0, 2], [1, 3], [0, 2]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 9}, "count: is more than the number of components, 8"),
        ({"count": 2, "stride": 2}, "count: cannot be given together with 'stride'"),
        ({"operator": np.eye(8), "shift": 2}, "shift: cannot be given together with 'operator'"),
        ({"shift": True}, "shift: should be a number of offsets"),
        ({"components": [8], "shift": 2}, "components: there is no component 8"),
        ({"components": [[0], [1.5]]}, "components: should hold whole numbers from 0 up, not 1.5"),
        ({"components": np.zeros((13, 1))}, "components: has 13 rows, but there are 12 cycles"),
    ],
)
def test_bad_settings_are_refused(truth, settings, message):
    with pytest.raises(ka.InputError, match=message):
        ka.observe(truth, variance=1, **settings)


def test_a_value_needs_its_site(truth, seen):
    with pytest.raises(ka.InputError, match="observed_component: is missing beside a value"):
        ka.assimilate(RING, ETKF(), seen.fillna(0), prior=prior_at(truth))


LONG = "time,ship,cell,depth\n2,b,7,0.4\n1,a,3,0.1\n1,b,5,0.2\n2,a,4,0.3\n3,a,2,0.5\n"


def test_a_column_says_where_each_value_was_measured(tmp_path):
    (file := tmp_path / "ships.csv").write_text(LONG)
    keys = {"time": "time", "channel_column": "ship", "variance": 1}
    seen = ka.read_observations(file, components={"column": "cell"}, **keys)
    assert seen["observed_component"].to_numpy().tolist() == [[3, 5], [4, 7], [2, -1]]
    np.testing.assert_equal(seen["value"].to_numpy(), [[0.1, 0.2], [0.3, 0.4], [0.5, np.nan]])

    wide = pd.DataFrame({"time": [2, 1], "u": [0.1, 0.2], "v": [0.3, 0.4], "at": [6, 1]})
    given = {"time": "time", "columns": ["u", "v"], "variance": 1}
    for components in ([0, {"column": "at"}], np.array([[0, 6], [0, 1]])):
        seen = ka.read_observations(wide, components=components, **given)
        assert seen["observed_component"].to_numpy().tolist() == [[0, 1], [0, 6]]
    with pytest.raises(ka.InputError, match="shift: applies only to twin experiments"):
        ka.read_observations(wide, shift=3, **given)

    for cell, message in (
        ("4.5", "line 5.*a component is a whole number from 0 up, not 4.5"),
        ("", "line 5.*the component is missing"),
        ("8", "there is no component 8"),
    ):
        file.write_text(LONG.replace("a,4", f"a,{cell}"))
        with pytest.raises(ka.InputError, match=message):
            ka.read_observations(file, components={"column": "cell"}, model=RING, **keys)


def test_a_components_panel_shows_the_values_that_were_taken_there(truth, seen):
    estimate = ka.assimilate(RING, ETKF(members=7), seen, prior=prior_at(truth), forecast=1)
    [panel] = ka.plots.estimate(estimate, seen, truth, components=[3]).axes
    dots = np.ravel(
        [line.get_ydata() for line in panel.lines if line.get_label() == "observations"]
    )
    here = seen["value"].to_numpy()[seen["observed_component"].to_numpy() == 3]
    assert sorted(dots[~np.isnan(dots)]) == sorted(here[~np.isnan(here)]) != []
