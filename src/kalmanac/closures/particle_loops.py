"""The particles' passes for a few modes, as statements for `compiler/column_loops.py`.

A particle's *features* are 1, its coordinates Y_m, and the products Y_m Y_n for m ≤ n. Its rate is
a matrix of coefficients times its features. The sums of features ⊗ Y over the particles hold the
first, second and third moments, which the next stage needs, so each pass also sums them.
"""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Self

import numpy as np

from kalmanac.compiler.column_loops import compile_loop

Results = tuple[list[Any], list[Any]]


class Loops(NamedTuple):
    """The addresses of the passes below, or zeros where they do not apply."""

    copy: int = 0
    stage: int = 0
    third_stage: int = 0
    last_stage: int = 0
    stir: int = 0

    @classmethod
    def of(cls, modes: int, stirred: bool) -> Self:
        def address(statement: Any, matrices: int, *constants: tuple[int, int]) -> int:
            return compile_loop(statement, (modes,) * matrices, constants).address

        coefficients = modes, len(_features(modes))
        return cls(
            address(_copy, 1),
            address(_stage, 2, coefficients),
            address(_third_stage, 3, coefficients),
            address(_stage_before_stirring if stirred else _stage, 2, coefficients),
            address(_stir, 2, (modes, 1 + 2 * modes)) if stirred else 0,
        )


def _copy(particles: Any) -> Results:
    return [particles], [_moments(particles)]


def _stage(trial: Any, start: Any, coefficients: Any) -> Results:
    moved = _moved(start, trial, coefficients)
    return [moved], [_moments(moved)]


def _third_stage(trial: Any, start: Any, earlier: Any, coefficients: Any) -> Results:
    """It also gives the end of the step, all but the last stage's share."""
    moved = _moved(start, trial, coefficients)
    return [moved, (earlier - start + 2 * trial + moved) * (1 / 3)], [_moments(moved)]


def _stage_before_stirring(trial: Any, start: Any, coefficients: Any) -> Results:
    """Stirring needs no third moments."""
    moved = _moved(start, trial, coefficients)
    return [moved], [_moments(moved)[: 1 + len(moved)]]


def _stir(particles: Any, draws: Any, mixing: Any) -> Results:
    mixed = mixing[:, :1] + mixing[:, 1:] @ np.vstack([particles, draws])
    return [mixed], [_moments(mixed)]


def _features(modes: int) -> list[tuple[int, ...]]:
    """The coordinates whose product each feature is."""
    return [each for n in range(3) for each in combinations_with_replacement(range(modes), n)]


def _moved(start: Any, trial: Any, coefficients: Any) -> Any:
    """start + coefficients @ features of trial, in two thirds of the products.

    The quadratic terms conserve energy. So they only exchange it between pairs of modes i < j:
    Y_j gains g Y_i and Y_i loses g Y_j, where g is linear in the coordinates from the i-th on.
    """
    y, modes = trial[:, 0], len(trial)
    of = dict(zip(_features(modes), coefficients.T, strict=True))
    moved = [start[i, 0] + of[()][i] + of[i,][i] * y[i] for i in range(modes)]
    for i in range(modes):
        for j in range(i + 1, modes):
            exchange = of[i,][j]  # with the linear term of Y_i in the rate of Y_j
            for k in range(i, modes):
                exchange += of[i, k][j] * y[k]
            moved[j] += exchange * y[i]
            moved[i] += (of[j,][i] + of[i,][j] - exchange) * y[j]
    return np.array(moved)[:, None]


def _moments(particles: Any) -> Any:
    """features ⊗ Y, in which each distinct product is made once."""
    y, modes = particles[:, 0], len(particles)
    products: dict[tuple[int, ...], Any] = {(i,): y[i] for i in range(modes)}
    for i, j in combinations_with_replacement(range(modes), 2):
        products[i, j] = y[i] * y[j]
        for k in range(j, modes):
            products[i, j, k] = products[i, j] * y[k]
    return np.array(
        [[products[tuple(sorted((*each, m)))] for m in range(modes)] for each in _features(modes)]
    )
