"""Pictures of fields show the right numbers, the right way round."""

import numpy as np
import pytest
import xarray as xr

import kalmanac as ka
from kalmanac.core.grids import grids_as_text
from kalmanac.models import Grid

LINE = [Grid(shape=[4], spacing=0.5, origin=1)]
PLANE = [Grid(shape=[2, 3])]
TWO_SCALES = ka.models.TwoScaleLorenz96(size=4, fast_per_slow=2).grids()


def twin(grids, size=None, times=(1.0, 2.0, 4.0)):
    points, dims = sum(grid.points for grid in grids), ("time", "component")
    states, times = np.random.default_rng(0).random((3, points)), np.array(times)
    truth = xr.Dataset({"state": (dims, states)}, {"time": times}, {"grids": grids_as_text(grids)})
    mean = 2 * states[:, :size]
    series = {"analysis_mean": (dims, mean), "analysis_variance": (dims, 0 * mean + 9)}
    return xr.Dataset(series | {"diverged": False}, {"time": times}), truth


def images(figure):
    return [panel.images[0] for panel in figure.axes if panel.images]


def test_a_line_is_drawn_against_time():
    estimate, truth = twin(LINE)
    shown, states = images(ka.plots.field(estimate, truth, last=2)), truth["state"].values[1:].T
    assert [each.axes.get_title("left") for each in shown] == [
        "truth",
        "estimate",
        "error",
        "spread",
    ]
    for image, expected in zip(shown, [states, 2 * states, states, 0 * states + 3], strict=True):
        np.testing.assert_allclose(image.get_array(), expected)
    assert shown[0].get_extent() == pytest.approx([1, 5, 0.75, 2.75])
    assert shown[0].norm is shown[1].norm


def test_a_plane_is_drawn_as_maps_with_x_across():
    estimate, truth = twin(PLANE)
    true_map = images(ka.plots.field(estimate, truth, cycle=1))[0]
    np.testing.assert_array_equal(true_map.get_array(), truth["state"].values[1].reshape(2, 3))
    assert true_map.origin == "lower"
    assert true_map.get_extent() == pytest.approx([-0.5, 2.5, -0.5, 1.5])


def test_a_truncated_estimate_is_drawn_beside_the_field_that_it_has():
    (whole, truth), (slow, _) = twin(TWO_SCALES), twin(TWO_SCALES, size=4)
    shown = images(ka.plots.field({"whole": whole, "slow": slow}, truth))
    assert sorted(len(image.get_array()) for image in shown) == [4] * 8 + [8] * 4
    line = ka.plots.errors(slow, truth).axes[0].lines[0]
    np.testing.assert_allclose(
        line.get_ydata() ** 2, (truth["state"][:, :4] ** 2).mean("component")
    )


@pytest.mark.parametrize("grids", [LINE, PLANE])
def test_dates_divergence_and_a_missing_truth_can_be_drawn(grids, tmp_path):
    estimate, _ = twin(grids, times=np.array(["2020-01-01", "2020-01-02", "2020-01-05"], "M8[ns]"))
    lost = (estimate * np.nan).assign(diverged=True)
    figure = ka.plots.field({"$a": estimate, "_b": lost}, grids=grids)
    figure.savefig(tmp_path / "field.png", dpi=30)
    assert len(images(figure)) == 4
    assert images(figure)[2].get_array().mask.all()


def test_what_does_not_fit_is_refused():
    estimate, truth = twin(PLANE)
    with pytest.raises(ka.InputError, match="no cycle 3"):
        ka.plots.field(estimate, truth, cycle=3)
    with pytest.raises(ka.InputError, match="have 4 points, but an estimate has 6"):
        ka.plots.field(estimate, grids=LINE)
    with pytest.raises(ka.InputError, match="truth: has another number of components"):
        ka.plots.errors(twin(LINE)[0], truth)
