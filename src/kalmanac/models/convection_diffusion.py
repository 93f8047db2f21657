"""The randomly forced convection-diffusion equation of Grote and Majda (2006)."""

import cmath
import math
from typing import ClassVar, Literal

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, NonNegative, Positive, Real
from kalmanac.models.base import check_whole_steps
from kalmanac.models.capabilities.moments import LinearDynamics
from kalmanac.models.capabilities.sited import Sited


class ConvectionDiffusion(LinearDynamics, Sited):
    """A randomly forced field on a ring that drifts and diffuses, as Fourier modes.

    It is linear, and is observed at `sites`. With the Euler scheme it shows how a filter fares
    whose forecast model is unstable.

    Parameters
    ----------
    modes : int
        The wavenumbers run from 1 to this, and each has two components.
    speed : float
        Of the convection.
    viscosity : float
        The coefficient of diffusion.
    sigma0 : float
        The strength of the random forcing.
    alpha : float
        The power by which the forcing falls with the wavenumber.
    scheme : {"exact", "euler"}
        "exact" crosses any interval without error. "euler" takes forward steps, with central
        differences on 2 `modes` + 2 points. With the defaults it is unstable from wavenumber 15 up.
    step : float
        Of the Euler scheme, for which every interval must be a whole number of steps.
    pulse_height : float
        Start the truth from a Gaussian pulse of this height at x = π, less its mean. By default
        it starts from a draw of the stationary distribution.
    pulse_width : float
        The standard deviation of that pulse.

    Notes
    -----
    The field on [0, 2π) and its modes are (Grote and Majda 2006, eqs. 19 and 20)::

        u(x) = 2 Re Σ u_k exp(i k x)
        du_k = -(i speed k + viscosity k²) u_k dt + sigma0 / (1 + k)^alpha dW_k

    The state is (Re u_1, Im u_1, Re u_2, ...). Both parts of each W are standard Wiener processes.

    Examples
    --------
    >>> truth = ka.simulate(ka.models.ConvectionDiffusion(), interval=1, cycles=10)
    >>> seen = ka.observe(truth, sites=[0, 1.5, 3], standard_deviation=0.05)
    >>> truth["state"].shape, seen["value"].shape
    ((11, 40), (10, 3))
    """

    name: ClassVar[str] = "convection_diffusion"
    fixed_settings: ClassVar[tuple[str, ...]] = ("step", "pulse_height", "pulse_width")
    noise_settings: ClassVar[tuple[str, ...]] = ("sigma0", "alpha")

    modes: Count = 20
    speed: Real = 1.0
    viscosity: Positive = 0.1
    sigma0: NonNegative = 0.5
    alpha: Real = 2.0
    scheme: Literal["exact", "euler"] = "exact"
    step: Positive = 0.125
    pulse_height: Real | None = None
    pulse_width: Positive = 0.5

    @property
    def dimension(self) -> int:
        return 2 * self.modes

    def grid(self) -> Array:
        """The scheme's grid points."""
        return np.linspace(0, 2 * np.pi, 2 * self.modes + 2, endpoint=False)

    def site_operator(self, sites: Array) -> Array:
        phases = np.outer(sites, self._wavenumbers())
        parts: Array = 2 * np.stack([np.cos(phases), -np.sin(phases)], axis=2)
        return parts.reshape(len(sites), -1)

    def random_sites(self, count: int, random: np.random.Generator) -> Array:
        return random.uniform(0, 2 * np.pi, count)

    def initial_state(self, random: np.random.Generator) -> Array:
        if self.pulse_height is not None:
            k, width = self._wavenumbers(), self.pulse_width
            area = self.pulse_height * width * math.sqrt(2 * math.pi)
            real = area / (2 * math.pi) * np.exp(-((k * width) ** 2) / 2) * (-1) ** k
            return np.column_stack([real, np.zeros(self.modes)]).ravel()
        spread: Array = self._forcing() / np.sqrt(2 * self.viscosity) / self._wavenumbers()
        return np.repeat(spread, 2) * random.standard_normal(self.dimension)

    def check_times(self, times: Array) -> None:
        if self.scheme == "euler":
            check_whole_steps(times, self.step)

    def draws_noise(self) -> bool:
        return self.sigma0 > 0

    def steps_over(self, duration: float) -> float:
        return duration / self.step if self.scheme == "euler" else 0

    def advance_routine(self, members: int) -> Routine:
        return Routine(_advance, self._parameters())

    def transition_routine(self) -> Routine:
        return Routine(_transition, self._parameters())

    def _wavenumbers(self) -> Array:
        return np.arange(1.0, self.modes + 1)

    def _forcing(self) -> Array:
        return np.asarray(self.sigma0 / (1 + self._wavenumbers()) ** self.alpha)

    def _parameters(self) -> Array:
        """Euler's step or 0, then each mode's rate (real, imaginary) and noise variance."""
        k, h, euler = self._wavenumbers(), self.grid()[1], self.scheme == "euler"
        first, second = (
            (np.sin(k * h) / h, (2 * np.sin(k * h / 2) / h) ** 2) if euler else (k, k**2)
        )
        columns = -self.viscosity * second, -self.speed * first, self._forcing() ** 2
        return np.append(self.step * euler, np.column_stack(columns))


@compiled
def _mode_over(parameters: Array, mode: int, length: float) -> tuple[complex, float]:
    """The factor that multiplies a mode, and the variance that each of its parts gains."""
    step, row = parameters[0], matrix_at(parameters, 1 + 3 * mode, 1, 3)[0]
    rate, forcing = complex(row[0], row[1]), row[2]
    if step == 0:
        return cmath.exp(rate * length), forcing * math.expm1(2 * rate.real * length) / (
            2 * rate.real
        )
    amplification = 1 + step * rate
    factor, variance = 1 + 0j, 0.0
    for _ in range(round(length / step)):
        factor *= amplification
        variance = abs(amplification) ** 2 * variance + forcing * step
    return factor, variance


@compiled
def _advance(
    parameters: Array,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
    work: Array,
) -> None:
    for mode in range(len(ensemble) // 2):
        factor, variance = _mode_over(parameters, mode, end - start)
        real, imaginary, spread = ensemble[2 * mode], ensemble[2 * mode + 1], math.sqrt(variance)
        for member in range(real.size):
            moved = factor * complex(real[member], imaginary[member])
            real[member] = moved.real + spread * random.standard_normal()
            imaginary[member] = moved.imag + spread * random.standard_normal()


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
    for i in range(0, offset.size, 2):
        factor, variance = _mode_over(parameters, i // 2, end - start)
        matrix[i, i], matrix[i, i + 1] = factor.real, -factor.imag
        matrix[i + 1, i], matrix[i + 1, i + 1] = factor.imag, factor.real
        noise[i, i] = noise[i + 1, i + 1] = variance
