"""The Kuramoto-Sivashinsky equation of flame fronts, a chaotic field on a ring."""

import math
from functools import cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kalmanac.compiler.lanes import LANES, Lanes, lanes_at
from kalmanac.compiler.routines import Routine, apart, inlined
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.grids import Grid
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, Positive
from kalmanac.models.capabilities.gridded import Gridded
from kalmanac.models.capabilities.grouped import Grouped
from kalmanac.models.shared_steps import Step
from kalmanac.numerics.fourier import roots_of_unity, to_spectrum, to_values


class KuramotoSivashinsky(Grouped, Gridded):
    """The Kuramoto-Sivashinsky equation of flame fronts, a smooth and chaotic field on a ring.

    Parameters
    ----------
    size : int
        The number of grid points. Any will do, and those with small prime factors are fast.
    length : float
        The ring's circumference, by default 32π. A longer ring is chaotic in more directions.

    Notes
    -----
    At the points x = length (j + 1) / size::

        u_t = -u u_x - u_xx - u_xxxx

    Derivatives are spectral, without dealiasing, and the Nyquist mode is frozen. A step is the
    exponential Runge-Kutta scheme ETDRK4 (Cox and Matthews 2002; Kassam and Trefethen 2005),
    which takes the stiff linear terms exactly.

    Examples
    --------
    >>> truth = ka.simulate(ka.models.KuramotoSivashinsky(), interval=1, cycles=200)
    >>> truth["state"].shape, 1 < truth["state"].std().item() < 1.7
    ((201, 128), True)
    """

    name: ClassVar[str] = "kuramoto_sivashinsky"
    spin_up_time: ClassVar[float] = 150.0

    size: Annotated[Count, Field(ge=4)] = 128
    length: Positive = 32 * math.pi
    step: Positive = 0.5

    @property
    def dimension(self) -> int:
        return self.size

    def grids(self) -> list[Grid]:
        spacing = self.length / self.size
        return [Grid(shape=(self.size,), periodic=True, spacing=spacing, origin=spacing, name="u")]

    def rough_state(self, random: np.random.Generator) -> Array:
        angles = 2 * np.pi * np.arange(1, self.size + 1) / self.size
        # The mean and the Nyquist mode would never decay, and this difference has neither.
        noise = 0.03 * random.standard_normal(self.size)
        return np.asarray(np.cos(angles) * (1 + np.sin(angles)) + noise - np.roll(noise, 2))

    def group_routine(self, with_tangent: bool) -> Routine:
        modes = np.arange(self.size // 2 + 1)
        wavenumbers = 2 * np.pi / self.length * modes * (2 * modes < self.size)
        parameters = np.append(roots_of_unity(self.size), wavenumbers)
        work_size = (24 * LANES + 5) * modes.size * (1 + with_tangent) + 2
        return Routine(_etdrk4(1 + with_tangent), parameters, work_size)

    def seconds_to_advance(self, interval: float) -> float:
        return 3e-8 * self.size * math.ceil(interval / self.step)


@apart
def _fill_weights(wavenumbers: Array, h: float, weights: Array) -> None:
    """Each mode's E, Q, f1, f2 and f3 of Kassam and Trefethen, from φₙ(z) = Σ zʲ / (j + n)!."""
    for mode, k in enumerate(wavenumbers):
        z = h * (k**2 - k**4)
        half = math.exp(z / 2)
        if abs(z) < 0.5:  # where the closed forms would cancel
            phi3 = 1.0
            for j in range(16, 3, -1):
                phi3 = 1 + phi3 * (z * (1 / j))
            phi3 /= 6
            phi2 = 1 / 2 + z * phi3
            phi1 = 1 + z * phi2
        else:
            phi1 = (half**2 - 1) * (1 / z)
            phi2 = (phi1 - 1) * (1 / z)
            phi3 = (phi2 - 1 / 2) * (1 / z)
        weights[mode, 0], weights[mode, 1] = half, h * phi1 / (half + 1)
        weights[mode, 2] = h * (phi1 - 3 * phi2 + 4 * phi3)
        weights[mode, 3], weights[mode, 4] = h * (phi2 - 2 * phi3), h * (4 * phi3 - phi2)


@cache
def _etdrk4(fields: int) -> Step:
    """With two `fields`, the second is a perturbation w of the first, and u² becomes 2 u w."""

    @inlined
    def spectrum_at(work: Array, modes: int, index: int, field: int) -> Lanes:
        return lanes_at(work, 2 * modes * (fields * (6 + index) + field))

    @inlined
    def values_at(work: Array, modes: int, field: int) -> Lanes:
        return lanes_at(work, 8 * modes * field)

    @apart
    def advection(roots: Array, wavenumbers: Array, target: int, work: Array) -> None:
        """Spectrum `target` ← -ik/2 FFT(u²), for the values in the work space."""
        size, modes = roots.size // 2, wavenumbers.size
        u, w = values_at(work, modes, 0), values_at(work, modes, 1)
        for j in range(size):
            if fields == 2:
                w[j] = 2.0 * u[j] * w[j]
            u[j] = u[j] * u[j]
        for field in range(fields):
            g = spectrum_at(work, modes, target, field)
            to_spectrum(roots, w if field else u, lanes_at(work, 4 * modes), g)
            for mode in range(modes):
                k = wavenumbers[mode] / 2
                g[2 * mode], g[2 * mode + 1] = k * g[2 * mode + 1], -k * g[2 * mode]

    @inlined
    def step(parameters: Array, group: Array, time: float, h: float, work: Array) -> None:
        size = len(group) // fields
        modes = size // 2 + 1
        roots, wavenumbers = parameters[: 2 * size], vector_at(parameters, 2 * size, modes)
        weights = _weights(wavenumbers, h, work[24 * LANES * modes * fields :])
        spare = lanes_at(work, 4 * modes)
        for field in range(fields):
            values, given = values_at(work, modes, field), lanes_at(group, field * size)
            _copy(values, given, size)
            to_spectrum(roots, values, spare, spectrum_at(work, modes, 0, field))
            _copy(values, given, size)
        for stage in range(4):
            # Spectrum 0 is the start, 1 the present stage, and 2 to 5 the stages' advection.
            advection(roots, wavenumbers, 2 + stage, work)
            for field in range(fields):
                _next_stage(stage, weights, spectrum_at(work, modes, 0, field), 2 * modes * fields)
                values = values_at(work, modes, field)
                to_values(roots, spectrum_at(work, modes, 1, field), spare, values)
        for field in range(fields):
            _copy(lanes_at(group, field * size), values_at(work, modes, field), size)

    return step


@inlined
def _copy(target: Lanes, source: Lanes, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@inlined
def _weights(wavenumbers: Array, h: float, kept: Array) -> Array:
    """They are kept from one call to the next, after the step and the wavenumber that set them."""
    weights = matrix_at(kept, 2, wavenumbers.size, 5)
    if kept[0] != h or kept[1] != wavenumbers[1]:
        _fill_weights(wavenumbers, h, weights)
        kept[0], kept[1] = h, wavenumbers[1]
    return weights


@inlined
def _next_stage(stage: int, weights: Array, spectra: Lanes, gap: int) -> None:
    """`gap` is the distance from one spectrum to the next."""
    for mode in range(len(weights)):
        e, q, f1, f2, f3 = weights[mode]
        for part in range(2):
            i = 2 * mode + part
            v, g0, g1 = spectra[i], spectra[2 * gap + i], spectra[3 * gap + i]
            g2, g3 = spectra[4 * gap + i], spectra[5 * gap + i]
            if stage == 0:
                spectra[gap + i] = e * v + q * g0
            elif stage == 1:
                spectra[gap + i] = e * v + q * g1
            elif stage == 2:
                spectra[gap + i] = e * (e * v + q * g0) + q * (2.0 * g2 - g0)
            else:
                spectra[gap + i] = e * e * v + f1 * g0 + 2 * f2 * (g1 + g2) + f3 * g3
