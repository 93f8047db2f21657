"""The tuned matrix routines against NumPy, on both sides of every size at which they switch."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import random_covariance

from kalmanac.compiler.routines import compiled
from kalmanac.numerics import linear_algebra as ours

seeds = st.integers(0, 999)
sizes = st.sampled_from([1, 2, 3, 7, 9, 30, 31, 33, 67])


@compiled
def products(left, right, left_transposed, right_transposed):
    return (
        ours.product(left, right),
        ours.product(left_transposed.T, right),
        ours.product(left, right_transposed.T),
    )


@compiled
def solved(matrix, columns):
    factor, forward, backward = matrix.copy(), columns.copy(), columns.copy()
    ours.cholesky(factor)
    ours.solve_lower(factor, forward)
    ours.solve_upper(factor, backward)
    return factor, forward, backward


@compiled
def sums(left, right):
    return ours.total(left), ours.dot(left, right)


@given(seeds, sizes, sizes, sizes)
def test_products_of_matrices_and_of_transposes(seed, rows, inner, columns):
    random = np.random.default_rng(seed)
    left, right = random.standard_normal((rows, inner)), random.standard_normal((inner, columns))
    for product in products(left, right, left.T.copy(), right.T.copy()):
        np.testing.assert_allclose(product, left @ right, atol=1e-12)


@compiled
def symmetric_products(rows, rows_transposed, matrix, covariance):
    ours.propagate(matrix, covariance, np.empty_like(covariance))
    return ours.gram(rows), ours.gram(rows_transposed.T), covariance


@given(seeds, st.sampled_from([1, 5, 128, 129, 192, 193, 211]), sizes)
def test_symmetric_products_are_whole(seed, size, inner):
    random = np.random.default_rng(seed)
    rows, matrix = random.standard_normal((size, inner)), random.standard_normal((size, size))
    square = rows @ rows.T
    found = symmetric_products(rows, rows.T.copy(), matrix, square.copy())
    np.testing.assert_allclose(found, [square, square, matrix @ square @ matrix.T], atol=1e-9)


@given(seeds, sizes, sizes)
def test_the_cholesky_factor_and_its_two_solves(seed, size, count):
    random = np.random.default_rng(seed)
    matrix, columns = random_covariance(random, size), random.standard_normal((size, count))
    factor, forward, backward = solved(matrix, columns)
    expected = np.linalg.cholesky(matrix)
    np.testing.assert_allclose(np.tril(factor), expected, atol=1e-12)
    np.testing.assert_allclose(forward, np.linalg.solve(expected, columns), atol=1e-10)
    np.testing.assert_allclose(backward, np.linalg.solve(expected.T, columns), atol=1e-10)


@pytest.mark.parametrize("size", [3, 41])
@pytest.mark.parametrize("count", [1, 9])
def test_a_component_without_variance_gets_no_weight(size, count):
    random = np.random.default_rng(size)
    matrix, columns = random_covariance(random, size), random.standard_normal((size, count))
    matrix[1] = matrix[:, 1] = 0
    factor, forward, _ = solved(matrix, columns)
    np.testing.assert_allclose(np.tril(factor) @ np.tril(factor).T, matrix, atol=1e-12)
    np.testing.assert_allclose(
        forward.T @ forward, columns.T @ np.linalg.pinv(matrix) @ columns, rtol=1e-8
    )


@given(seeds, sizes, st.sampled_from([-0.5, 0.5, 1.0]))
def test_a_power_drops_the_negative_eigenvalues(seed, size, exponent):
    random = np.random.default_rng(seed)
    vectors = np.linalg.qr(random.standard_normal((size, size)))[0]
    values = random.choice([-1, 1], size) * random.uniform(0.1, 3, size)
    expected = (vectors * np.where(values > 0, np.abs(values) ** exponent, 0)) @ vectors.T
    power = ours.matrix_power((vectors * values) @ vectors.T, exponent)
    np.testing.assert_allclose(power, expected, atol=1e-11)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_matrix_that_has_overflowed_has_no_power(bad):
    assert np.isnan(ours.matrix_power(np.diag([1.0, bad, 2.0]), 0.5)).all()


@given(seeds, st.integers(1, 150))
def test_sums_in_any_order_keep_their_value_and_their_nans(seed, size):
    left, right = np.random.default_rng(seed).standard_normal((2, size))
    np.testing.assert_allclose(sums(left, right), [left.sum(), left @ right], atol=1e-12)
    left[seed % size] = np.nan
    assert np.isnan(sums(left, right)).all()
