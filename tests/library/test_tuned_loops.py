"""Tuned loops against their plain NumPy statements, at sizes on both sides of each block's."""

import numpy as np
import pytest
from scipy.stats import norm

from kalmanac.compiler.routines import compiled
from kalmanac.core.records import Variable
from kalmanac.models import Lorenz96
from kalmanac.models.capabilities.stepped import take_step
from kalmanac.numerics.normals import fill_normal
from kalmanac.papers.regimes.grid_bayes import _move
from kalmanac.scoring.error_sums import _sum
from kalmanac.scoring.uncertainty import sum_calibration, sum_innovations

EDGES = np.array([0, 1, 10, 1303])


def by_block(values):
    return np.add.reduceat(values, EDGES[:-1], dtype=float)


def record(**arrays):
    return {name: Variable((), data) for name, data in arrays.items()}


@compiled
def normals(random, rows, columns):
    draws = np.empty((rows, columns))
    fill_normal(draws, random)
    return draws


@pytest.mark.parametrize("source", [np.random.PCG64, np.random.MT19937])
def test_normal_draws_are_numpys_own_and_leave_the_stream_where_it_would(source):
    ours, theirs = (np.random.Generator(source(3)) for _ in range(2))
    expected = theirs.standard_normal((7, 100_003))
    assert (np.abs(expected) > 3.7).sum() > 50  # the tail has a method of its own
    np.testing.assert_allclose(normals(ours, 7, 100_003), expected, rtol=1e-15)
    assert ours.random() == theirs.random()


@pytest.mark.parametrize("members", [64, 65, 96, 131])
def test_a_large_ensemble_takes_the_runge_kutta_step_of_each_member(members):
    def rates(u):
        return np.roll(u, 1, 0) * (np.roll(u, -1, 0) - np.roll(u, 2, 0)) - u + 8

    u, h = np.random.default_rng(members).standard_normal((7, members)), 0.05
    k1 = rates(u)
    k2 = rates(u + h / 2 * k1)
    k3 = rates(u + h / 2 * k2)
    expected = u + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(u + h * k3))
    moved = take_step(Lorenz96(size=7).step_routine(members), u, h)
    np.testing.assert_allclose(moved, expected, atol=1e-14)


@pytest.mark.parametrize("points", [3, 8, 81])
def test_the_grid_filter_moves_by_its_transition_matrix(points):
    random = np.random.default_rng(points)
    transition, (earlier, later) = random.random((points, points)), random.random((2, points))
    _move(transition, earlier, later)
    np.testing.assert_allclose(later, transition @ earlier, rtol=1e-13)


@pytest.mark.parametrize("size", [1, 3, 7])
def test_error_sums(size):
    mean, variance, truth = np.random.default_rng(size).random((3, EDGES[-1], size))
    mean[5] = 0  # which has no direction, and counts as uncorrelated
    sums = _sum("", mean, variance, truth, EDGES)
    terms = [(mean - truth) ** 2, truth, truth**2, mean**2, mean * truth, variance]
    lengths = np.linalg.norm(mean, axis=1) * np.linalg.norm(truth, axis=1)
    whole = [np.sqrt(terms[0].mean(1)), terms[4].sum(1) / np.maximum(lengths, 1e-300)]
    np.testing.assert_allclose(sums["_sums"].data, by_block(np.stack(terms, -1)), rtol=1e-12)
    np.testing.assert_allclose(sums["_cycle_sums"].data, by_block(np.stack(whole, -1)), rtol=1e-12)


def test_innovation_sums_skip_gaps():
    random = np.random.default_rng(0)
    normalised, variance = random.normal(0, 2, (EDGES[-1], 3)), random.random((EDGES[-1], 3))
    normalised[random.random(normalised.shape) < 0.3] = np.nan
    estimate = record(innovation=normalised * np.sqrt(variance), innovation_variance=variance)
    terms = [~np.isnan(normalised), normalised, normalised**2, np.abs(normalised) > 4]
    np.testing.assert_allclose(
        sum_innovations(estimate, EDGES)["innovation_sums"].data,
        by_block(np.nansum(np.stack(terms, -1), axis=1)),
    )


def test_gaussian_scores_are_summed_by_block():
    random = np.random.default_rng(0)
    z, spread = random.normal(0, 4, (EDGES[-1], 3)), random.random((EDGES[-1], 3))
    estimate = record(analysis_mean=np.zeros_like(z), analysis_variance=spread**2)
    sums = sum_calibration(estimate, z * spread, EDGES)
    crps = spread * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    bins = np.eye(10)[np.minimum(10 * norm.cdf(z), 9).astype(int)]
    np.testing.assert_allclose(sums["crps_sum"].data, by_block(crps.mean(1)), rtol=1e-10)
    np.testing.assert_allclose(sums["rank_sums"].data, by_block(bins.mean(1)))


@pytest.mark.parametrize("weighted", [False, True])
def test_nine_members_fall_in_the_ten_bins_by_their_rank(weighted):
    random = np.random.default_rng(0)
    members, truth = random.random((EDGES[-1], 7, 9)), random.random((EDGES[-1], 7))
    weights = {"analysis_weight": np.full((EDGES[-1], 9), 1 / 9)} if weighted else {}
    sums = sum_calibration(record(analysis_ensemble=members, **weights), truth, EDGES)
    errors = members - truth[..., None]
    among = np.abs(members[..., None] - members[:, :, None]).mean(axis=(2, 3))
    crps, bins = np.abs(errors).mean(2) - among / 2, np.eye(10)[(errors < 0).sum(2)]
    np.testing.assert_allclose(sums["crps_sum"].data, by_block(crps.mean(1)))
    np.testing.assert_allclose(sums["rank_sums"].data, by_block(bins.mean(1)), atol=1e-10)
