"""Names and units label results, and change no number."""

import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kalmanac as ka
from kalmanac.models.labels import component_labels

TREND = {"transition": [[1, 1], [0, 1]], "noise_covariance": [[0.1, 0], [0, 0.01]]}
PRIOR = ka.Prior(mean=0, variance=1, time=0)


def twin(observing=None, **labels):
    model = ka.models.Linear(**TREND, **labels)
    truth = ka.simulate(model, interval=1, cycles=12)
    seen = ka.observe(truth, variance=1, **(observing or {}))
    return truth, seen, ka.assimilate(model, ka.filters.Kalman(covariances=True), seen, prior=PRIOR)


def test_names_select_what_positions_select_without_them():
    observing = {"components": ["slope"], "names": ["gauge"]}
    truth, seen, estimate = twin(observing, names=["level", "slope"], units=["m", "m/s"])
    plain_truth, plain_seen, plain = twin({"components": [1]})
    for named, unnamed in (
        (truth.state.sel(component="slope"), plain_truth.state.sel(component=1)),
        (seen.value.sel(channel="gauge"), plain_seen.value.sel(channel=0)),
        (estimate.innovation.sel(channel="gauge"), plain.innovation.sel(channel=0)),
        (
            estimate.analysis_covariance.sel(component="level", other_component="slope"),
            plain.analysis_covariance[:, 0, 1],
        ),
        (
            ka.score(estimate, truth).component_rmse.sel(component="level"),
            ka.score(plain, plain_truth).component_rmse.sel(component=0),
        ),
    ):
        np.testing.assert_array_equal(named, unnamed)
    assert estimate.analysis_mean.sel(component="slope").component_units == "m/s"
    assert "units" not in estimate.analysis_mean.attrs  # its components differ
    assert estimate.innovation_variance.attrs["units"] == "(m/s)^2"
    assert set(plain.coords) == {"time", "component", "channel"}


@pytest.mark.parametrize(("units", "attribute"), [("days", "day"), ("days since 2000-1-1", None)])
def test_labels_survive_netcdf_and_never_turn_numbers_into_times(units, attribute, tmp_path):
    truth, seen, estimate = twin(names=["Höhe", "=slope"], units=units)
    for name, dataset in {"truth": truth, "seen": seen, "estimate": estimate}.items():
        dataset.to_netcdf(tmp_path / f"{name}.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{name}.nc"), dataset)
    assert estimate.analysis_mean.attrs.get("units") == attribute
    again = ka.observe(xr.load_dataset(tmp_path / "truth.nc"), components=["Höhe"], variance=1)
    assert again.observed_component.item() == 0


def test_a_column_is_found_by_its_name_and_by_its_position():
    table = pd.DataFrame({"time": [1, 2, 3], "depth": [1.0, 2, 3], "rate": [4.0, 5, 6]})
    model = ka.models.Linear(**TREND, names=["level", "slope"])
    seen = ka.read_observations(table, components=["level", "slope"], variance=1, model=model)
    estimate = ka.assimilate(model, ka.filters.Kalman(), seen, prior=PRIOR)
    assert estimate.innovation.sel(channel_name="rate")[0] == 4
    assert estimate.innovation.sel(channel=1)[0] == 4
    named = ka.read_observations(table, variance=1, names=["a", "b"], units="m")
    assert named.value.sel(channel="b").channel_name == "rate"
    assert named.value.attrs["units"] == "m"


@pytest.mark.parametrize(
    ("labels", "observing", "message"),
    [
        ({"names": ["a"]}, {}, "names: has 1 values, but the number of components is 2"),
        ({"names": ["a", "a"]}, {}, "names: 'a' is listed twice"),
        ({"names": ["a", " "]}, {}, "names: a name cannot be empty"),
        ({"names": ["a", False]}, {}, "names: should be text, not false"),
        ({"names": ["a", "b\n"]}, {}, "names: each should be up to 100 printable"),
        ({"names": {"a", "b"}}, {}, "names: should be a list, in order"),
        ({"units": ["m"] * 3}, {}, "units: has 3 values"),
        ({"nmes": ["a", "b"]}, {}, "did you mean 'names'"),
        ({}, {"names": ["a"]}, "names: has 1 values, but the number of channels is 2"),
        ({}, {"components": ["a"]}, "components: 'a' is no position"),
        ({"names": ["level", "b"]}, {"components": ["levl"]}, "did you mean 'level'"),
    ],
)
def test_unfit_labels_are_refused(labels, observing, message):
    with pytest.raises(ka.InputError, match=message):
        twin(observing, **labels)


def test_the_same_names_in_another_order_are_refused():
    truth, *_ = twin(names=["a", "b"])
    *_, estimate = twin(names=["b", "a"])
    with pytest.raises(ka.InputError, match="truth: has the components in the order a, b"):
        ka.score(estimate, truth)


class Pair(ka.models.Map):
    start = (1.0, 0.0)

    def next_state(self, state, time):
        return state


def test_a_model_of_your_own_is_labelled_by_arguments_or_by_attributes():
    class Labelled(Pair):
        names = ("prey", "predator")
        units = "kg"

    assert (Pair().names, Pair().units, component_labels(Pair())) == (None, None, {})
    assert pickle.loads(pickle.dumps(Pair(names=["a", "b"]))).names == ("a", "b")
    assert component_labels(Labelled())["component"] == ["prey", "predator"]
    renamed = component_labels(Labelled(names=["a", "b"]))
    assert renamed == {"component": ["a", "b"], "component_units": ["kg", "kg"]}


@pytest.mark.filterwarnings("error")
def test_what_a_class_itself_means_by_names_and_units_is_left_alone():
    class Network(Pair):
        units: int
        names: ClassVar[dict] = {"first": 0}

    class Described(Pair):
        names: ClassVar[tuple] = ("prey", "predator")
        units: str = "metric"

    class Derived(Pair):
        @property
        def names(self):
            return ["p", "q"]

    assert (Network(units=3).units, Network(units=3).names) == (3, {"first": 0})
    assert component_labels(Network(units=3)) == component_labels(Derived()) == {}
    assert component_labels(Described(units="imperial")) == {"component_name": ["prey", "predator"]}
    with pytest.raises(ka.InputError, match="units: is required"):
        Network()


def test_plots_are_labelled_in_plain_text():
    truth, seen, estimate = twin(
        {"operator": [[1, 1]], "names": ["sum"], "units": "$"}, names=[r"$\bad{$", "b"], units="$"
    )
    figure = ka.plots.estimate(estimate, seen, truth, components=[r"$\bad{$", 1])
    figure.draw_without_rendering()
    assert [axes.get_ylabel() for axes in figure.axes] == [
        r"\$\bad{\$ (\$)",
        r"b (\$)",
        r"sum (\$)",
    ]
    assert ka.plots.errors(estimate, truth).axes[0].get_ylabel() == r"RMS error (\$)"


def test_plots_cope_with_a_diffuse_start_angles_and_mixed_units():
    _, seen, estimate = twin({"operator": [[1, 1], [0, 2]], "units": ["rad", "m"]})
    estimate["analysis_variance"][0] = estimate["innovation_variance"][0] = np.inf
    unwrapped = seen.value[:, 0].values.copy()
    seen["value"][:, 0] = np.angle(np.exp(1j * unwrapped))
    estimate["innovation"][:, 0] = 0.1
    seen = seen.assign(angle=("channel", [True, False]), noise_variance=seen.value**2)
    level, _, channel = ka.plots.estimate(estimate, seen).axes
    assert np.isnan(level.lines[0].get_ydata()[0])
    assert np.isfinite(level.get_ylim()).all()
    forecast, marks = (line.get_ydata()[1:] for line in channel.lines[:2])
    np.testing.assert_allclose(marks - forecast, 0.1)
    assert abs(np.diff(forecast)).max() <= np.pi
    assert len(channel.collections[1].get_segments()) == 12  # the error bars
    _, expected = ka.plots.errors(estimate).axes[0].lines
    np.testing.assert_array_equal(expected.get_ydata(), [np.nan] + [1] * 11)
