"""A linear Gaussian model in continuous time, which crosses any interval in one exact step."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from kalmanac.compiler.routines import Routine, compiled, inlined
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.core.settings import Covariance, Matrix
from kalmanac.models.capabilities.diffusing import Diffusing
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.control import Controlled, combine, draw_stationary, unpack_control
from kalmanac.numerics.exponential import Matrices, exact_step, fastest_rate, work_size
from kalmanac.numerics.linear_algebra import cholesky, copy_into, multiply
from kalmanac.numerics.normals import fill_normal

# Steps are kept by their exact interval, so a result never depends on what came before. Even
# regular times have a few intervals, which differ in their last bits.
_MOST_KEPT = 16
_MOST_NUMBERS_KEPT = 2**23


class ContinuousLinear(Controlled, Diffusing):
    """A linear model with Gaussian noise in continuous time, for observations at any times.

    Each interval is crossed in one exact step, so the times may be irregular.

    Parameters
    ----------
    drift : matrix (component, component)
        Rates, per unit of time. It may be stiff, unstable, singular or defective.
    diffusion : matrix (component, component)
        The covariance of the noise that is added per unit of time. It may be singular.
    offset : list of float
        A constant rate for each component.
    control : matrix (component, input)
        The rates that a unit of each of the observations' `inputs` adds.

    Notes
    -----
    With the inputs held constant, the equation and its solution over an interval t are::

        dx = (drift @ x + offset + control @ inputs) dt + noise of covariance diffusion dt
        transition = exp(drift t)
        noise covariance = ∫ exp(drift s) diffusion exp(drift s)ᵀ ds,    over s from 0 to t

    These are the integrals of Van Loan (1978). A long gap costs only its logarithm; see
    `numerics/exponential.py` for the method.

    Examples
    --------
    >>> decay = ka.models.ContinuousLinear(drift=[[-1]], diffusion=[[2]])
    >>> mean, covariance = decay.forecast_moments([1], [[0]], start=0, end=0.5)
    >>> round(mean.item(), 3), round(covariance.item(), 3)  # exp(-0.5) and 1 - exp(-1)
    (0.607, 0.632)
    """

    name: ClassVar[str] = "continuous_linear"
    noise_settings: ClassVar[tuple[str, ...]] = ("diffusion",)

    drift: Matrix
    diffusion: Covariance

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        self.check_shapes("drift", "diffusion")
        return self

    @property
    def dimension(self) -> int:
        return len(self.drift)

    def initial_state(self, random: np.random.Generator) -> Array:
        """A draw from the stationary distribution, or zero if the model has none."""
        if not (decay := self._slowest_decay()):
            return np.zeros(self.dimension)
        return draw_stationary(*transition_between(self, -1 / decay, 0), random)

    def with_more_diffusion(self, covariance: Array) -> Self:
        rows = (np.array(self.diffusion) + covariance).tolist()
        return self.model_copy(update={"diffusion": tuple(map(tuple, rows))})

    def draws_noise(self) -> bool:
        return bool(np.any(self.diffusion))

    def climate_spacing(self) -> float:
        return 1 / (self._slowest_decay() or 1)

    def short_interval(self) -> float:
        return 1 / (fastest_rate(np.array(self.drift)) or 1)

    def seconds_to_advance(self, interval: float) -> float:
        return 1e-7 + 1e-9 * self.dimension**2

    def advance_routine(self, members: int) -> Routine:
        return self._routine(_advance, self.dimension * (2 * members + 1))

    def transition_routine(self) -> Routine:
        return self._routine(_transition, 0)

    def _slowest_decay(self) -> float:
        """The rate at which the model forgets its state; 0 if some mode does not decay."""
        drift = np.array(self.drift)
        decay = -float(np.linalg.eigvals(drift).real.max())
        return decay if decay > 1e-14 * fastest_rate(drift) else 0.0

    def _routine(self, function: object, own_work: int) -> Routine:
        drift, (size, columns) = np.array(self.drift), self.offsets().shape
        numbers = size * (2 * size + columns)
        kept = int(np.clip(_MOST_NUMBERS_KEPT // numbers, 2, _MOST_KEPT))
        parts = [kept, fastest_rate(drift)], drift, self.diffusion, self.packed_control()
        work = own_work + 1 + kept * (1 + numbers) + work_size(size, columns)
        return Routine(function, np.concatenate([*map(np.ravel, parts)]), work)  # type: ignore[arg-type]


@inlined
def _step_between(
    parameters: Array, start: float, end: float, offset: Array, work: Array
) -> tuple[Array, Array, bool]:
    """Fill in the offset. Returns the matrix, the noise, and whether they are newly computed.

    `work` holds how many steps have been computed, the latest intervals, and their steps.
    """
    size, kept, interval = offset.size, int(parameters[0]), end - start
    control, inputs = unpack_control(parameters[2 + 2 * size**2 :], size, start)
    count, numbers = int(work[0]), 2 * size**2 + control.size
    slot = 0
    while slot < min(count, kept) and work[1 + slot] != interval:
        slot += 1
    is_new = slot == min(count, kept)
    if is_new:
        slot = count % kept
        work[0], work[1 + slot] = count + 1, interval
    first = 1 + kept + slot * numbers
    matrix, noise = matrix_at(work, first, size, size), matrix_at(work, first + size**2, size, size)
    offsets = matrix_at(work, first + 2 * size**2, size, control.shape[1])
    if is_new:
        drift = matrix_at(parameters, 2, size, size)
        system: Matrices = drift, control, matrix_at(parameters, 2 + size**2, size, size)
        scratch = work[1 + kept * (1 + numbers) :]
        exact_step(system, parameters[1], interval, (matrix, offsets, noise), scratch)
    combine(offsets, inputs, offset)
    return matrix, noise, is_new


@compiled
def _transition(
    parameters: Array,
    start: float,
    end: float,
    matrix: Array,
    offset: Array,
    noise: Array,
    work: Array,
) -> None:
    kept_matrix, kept_noise, _ = _step_between(parameters, start, end, offset, work)
    copy_into(matrix, kept_matrix)
    copy_into(noise, kept_noise)


@compiled
def _advance(
    parameters: Array,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
    work: Array,
) -> None:
    if end == start:
        return
    size, members = ensemble.shape
    moved, draws = matrix_at(work, 0, size, members), matrix_at(work, ensemble.size, size, members)
    offset, rest = vector_at(work, 2 * ensemble.size, size), work[2 * ensemble.size + size :]
    matrix, root, is_new = _step_between(parameters, start, end, offset, rest)
    if is_new:  # the noise's root is kept in its place
        cholesky(root)
        for i in range(size):
            root[i, i + 1 :].fill(0.0)
    multiply(matrix, ensemble, moved)
    fill_normal(draws, random)
    multiply(root, draws, ensemble)
    for i in range(size):
        for member in range(members):
            ensemble[i, member] += moved[i, member] + offset[i]
