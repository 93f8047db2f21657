"""What the linear models in discrete and in continuous time share: an offset, and a control."""

from typing import Any, Self

import numpy as np
from pydantic import field_validator

from kalmanac.compiler.routines import inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.core.settings import Matrix, Vector, check_length
from kalmanac.models.capabilities.moments import LinearDynamics
from kalmanac.models.inputs import hold, inputs_of
from kalmanac.numerics.linear_algebra import covariance_root


class Controlled(LinearDynamics):
    """A linear model that is pushed by offset + control @ inputs.

    Parameters
    ----------
    offset : list of float
        A constant for each component, which is added in every step.
    control : matrix (component, input)
        Multiplies the observations' `inputs`, each row of which holds until the next row.
    """

    offset: Vector | None = None
    control: Matrix | None = None  # (component, input)

    @field_validator("offset", mode="wrap")
    @classmethod
    def _check_is_no_table(cls, given: Any, validate: Any) -> Any:
        is_listed = isinstance(given, list | tuple) and len(given) > 0
        if getattr(given, "ndim", 0) > 1 or (is_listed and isinstance(given[0], list | tuple)):
            raise InputError(
                "should be a list of numbers, one for each component. For an offset that changes "
                "from row to row, give the model a 'control' matrix and the observations 'inputs'"
            )
        return validate(given)

    def check_shapes(self, square: str, covariance: str) -> None:
        """Raise an InputError unless all matrices fit the setting that `square` names."""
        rows, columns = np.shape(getattr(self, square))
        if rows != columns:
            raise InputError(f"must be square, but this is {rows} by {columns}", square)
        for key in (covariance, "offset", "control"):
            check_length(getattr(self, key), rows, "components", key)

    def reads_inputs(self, count: int) -> bool:
        if self.control is None:
            return False
        if count != (columns := len(self.control[0])):
            raise InputError(
                f"has {columns} column(s), one for each input, but "
                + (f"{count} input(s) are given" if count else "no 'inputs' are given"),
                "control",
            )
        return True

    def setting_as_numbers(self, name: str) -> Any:
        return self.offsets()[:, 0] if name == "offset" else getattr(self, name)

    def without_control(self) -> Self:
        return self.model_copy(update={"control": None})

    def offsets(self) -> Array:
        """The matrix [offset, control]."""
        offset = np.zeros(self.dimension) if self.offset is None else np.array(self.offset)
        return np.column_stack([offset, self.control or np.empty((self.dimension, 0))])

    def packed_control(self) -> Array:
        """The offset, the control and the inputs as one array, for `unpack_control`."""
        offsets = self.offsets()
        return np.concatenate([[offsets.shape[1]], offsets.ravel(), inputs_of(self).packed()])

    def first_inputs(self) -> Array:
        """What multiplies `offsets` before the first row: 1, and that row's inputs."""
        return np.append(1.0, inputs_of(self).values[0])


@inlined
def unpack_control(packed: Array, size: int, time: float) -> tuple[Array, Array]:
    """The matrix [offset, control], and the inputs that hold at this time."""
    offsets = matrix_at(packed, 1, size, int(packed[0]))
    return offsets, hold(packed[1 + offsets.size :], time)


@inlined
def combine(offsets: Array, inputs: Array, total: Array) -> None:
    """total = offset + control @ inputs, from the matrix [offset, control]."""
    for i in range(total.size):
        total[i] = offsets[i, 0]
        for j in range(inputs.size):
            total[i] += offsets[i, 1 + j] * inputs[j]


def draw_stationary(
    matrix: Array, offset: Array, noise: Array, random: np.random.Generator
) -> Array:
    """A draw from the limit of x ← matrix @ x + offset + N(0, noise), which must be stable.

    The step is doubled until nothing changes (Smith 1968). Unlike solving the Lyapunov equation,
    that does not depend on the components' units.
    """
    with np.errstate(all="ignore"):
        for _ in range(100):
            offset, noise = offset + matrix @ offset, noise + matrix @ noise @ matrix.T
            matrix = matrix @ matrix
            if not matrix.any():
                break
    if not (np.isfinite(noise).all() and np.diag(noise).min() >= 0):
        raise InputError("its long-run distribution is too ill-conditioned; give 'start'", "model")
    return offset + covariance_root(noise) @ random.standard_normal(offset.size)
