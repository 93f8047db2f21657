"""The slow-fast triad of Gershgorin and Majda (2008), with the fast forcing of their 2010 paper."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from kalmanac.compiler.routines import Routine
from kalmanac.core.errors import InputError, Message
from kalmanac.core.records import Array
from kalmanac.core.settings import NonNegative, Positive, Real
from kalmanac.models.base import Capability, ObservationType, Quantity
from kalmanac.models.capabilities.moments import LinearDynamics
from kalmanac.models.triad import moments, paths, solution
from kalmanac.models.triad.amplitude import AMPLITUDES
from kalmanac.models.triad.bursts import Bursts, draw_bursts

_MIXING = np.array([[1, 0.5**0.5, 0.5**0.5], [1, 0.5**0.5, -(0.5**0.5)], [1, 0, 0]])
_VARIANCE_FACTORS = np.array([2.0, 2.0, 1.0])


class SlowFastTriad(LinearDynamics):
    """A slow real mode u1 that sets the frequency of a fast complex mode u2.

    It is nonlinear, yet its mean and covariance are known exactly, which `filters.ExactMoment`
    uses. The state is (u1, Re u2, Im u2). The defaults are the paper's case of weak damping.

    Parameters
    ----------
    gamma1 : float
        The damping of the slow mode.
    gamma2 : float
        The damping of the fast mode.
    sigma1 : float
        The strength of the slow mode's noise.
    sigma2 : float
        The strength of the fast mode's noise.
    omega0 : float
        The fast mode's frequency is `omega0` / `epsilon`.
    epsilon : float
        The ratio of the fast time scale to the slow one.
    a0 : float
        How strongly the slow mode shifts that frequency. With 0, the model is linear.
    slow_amplitude : float
        Of the sine wave that forces the slow mode.
    slow_frequency : float
        The angular frequency of that wave.
    bursts : list of [start, end, amplitude]
        The spans of time in which the fast mode is forced, each by a constant.
    burst_amplitude : float
        In place of `bursts`, each replicate draws its own, with amplitudes uniform within ± this.
    burst_rate : float
        The pauses between random bursts are exponential, with the mean 1 / `burst_rate`.
    burst_length : float
        How long each random burst lasts.

    Notes
    -----
    The equations are those of Gershgorin and Majda (2008, eqs. 1.1 and 1.2)::

        du1 = (-gamma1 u1 + slow_amplitude sin(slow_frequency t)) dt + sigma1 dW1
        du2 = ((-gamma2 + i omega0 / epsilon + i a0 u1) u2 + f2(t)) dt + sigma2 dW2

    W2 is complex, and its increments have the mean square dt. The real forcing f2 is that of their
    2010 paper, and is zero outside bursts. The observation `type` 1, 2 or 3 gives that many
    channels, of which the first two mix the slow mode with the fast one.

    Examples
    --------
    >>> model = ka.models.SlowFastTriad(slow_amplitude=0)
    >>> mean, covariance = model.forecast_moments([1, 1, 0], np.zeros((3, 3)), start=0, end=1)
    >>> round(mean[0].item(), 3)  # exp(-gamma1)
    0.914
    """

    name: ClassVar[str] = "slow_fast_triad"
    fixed_settings: ClassVar[tuple[str, ...]] = (
        "bursts",
        "burst_amplitude",
        "burst_rate",
        "burst_length",
    )
    noise_settings: ClassVar[tuple[str, ...]] = ("sigma1", "sigma2")
    quantities: ClassVar[dict[str, Quantity]] = AMPLITUDES
    # Section 3.2: type n takes the first n channels.
    observation_types: ClassVar[dict[int, ObservationType]] = {
        n: ObservationType(_MIXING[:n], _VARIANCE_FACTORS[:n]) for n in (1, 2, 3)
    }

    gamma1: NonNegative = 0.09
    gamma2: NonNegative = 0.08
    sigma1: NonNegative = 0.3
    sigma2: NonNegative = 0.4
    omega0: Real = 1.0
    epsilon: Positive = 0.1
    a0: Real = 1.0
    slow_amplitude: Real = 1.0
    slow_frequency: Real = 1.0
    bursts: Bursts = ()
    burst_amplitude: NonNegative = 0.0
    burst_rate: Positive = 0.1
    burst_length: Positive = 0.9

    @model_validator(mode="after")
    def _check_bursts(self) -> Self:
        if self.bursts and self.burst_amplitude:
            raise InputError(
                "draws bursts at random, so 'bursts' cannot be listed too", "burst_amplitude"
            )
        return self

    @property
    def dimension(self) -> int:
        return 3

    def linearised(self) -> Self:
        """The model linearised about its climatological mean, which is a0 = 0 (section 3.4)."""
        return self.model_copy(update={"a0": 0.0})

    def realise(self, model_seed: int, end: float) -> Self:
        if not self.burst_amplitude:
            return self
        random = np.random.default_rng(model_seed)
        bursts = draw_bursts(random, self.burst_amplitude, self.burst_rate, self.burst_length, end)
        return self.model_copy(update={"bursts": bursts, "burst_amplitude": 0.0})

    def draws_noise(self) -> bool:
        return self.sigma1 > 0 or self.sigma2 > 0

    def steps_over(self, duration: float) -> float:
        """How many steps cover a duration. Only bursts take any: about 200 for each.

        A burst that lasts longer than one unit of time takes 200 for each unit.
        """
        if self.burst_amplitude:
            count = duration / (self.burst_length + 1 / self.burst_rate)
            return 200 * count * max(self.burst_length, 1)
        return 200 * min(duration, sum(end - start for start, end, _ in self.bursts))

    def seconds_to_advance(self, interval: float) -> float:
        forced = bool(self.bursts or self.burst_amplitude)
        return 1.5e-7 + forced * 1.5e-6 * interval

    def lacks(self, capability: type[Capability]) -> Message | None:
        if capability is LinearDynamics and self.a0 != 0:
            return "is so only with a0 = 0; give the filter 'model: {a0: 0}', or use exact_moment"
        return super().lacks(capability)

    def initial_state(self, random: np.random.Generator) -> Array:
        """A draw from the long-run distribution; a mode without damping gets variance 1/2."""
        slow = self.sigma1**2 / (2 * self.gamma1) if self.gamma1 else 0.5
        fast = self.sigma2**2 / (4 * self.gamma2) if self.gamma2 else 0.5
        state: Array = np.sqrt([slow, fast, fast]) * random.standard_normal(3)
        if self.slow_frequency:
            rate = np.hypot(self.gamma1, self.slow_frequency)
            state[0] -= self.slow_amplitude * self.slow_frequency / rate**2
        return state

    def advance_routine(self, members: int) -> Routine:
        return Routine(paths.advance, self._parameters())

    def moments_routine(self) -> Routine:
        return Routine(moments.moments, self._parameters())

    def transition_routine(self) -> Routine:
        return Routine(moments.transition, self._parameters())

    def _parameters(self) -> Array:
        if self.burst_amplitude:
            cause = "these bursts are random and not yet drawn; call realise(model_seed, end) first"
            raise InputError(cause, "burst_amplitude")
        triad = solution.Triad(
            gamma1=self.gamma1,
            gamma2=self.gamma2,
            sigma1=self.sigma1,
            sigma2=self.sigma2,
            fast_frequency=self.omega0 / self.epsilon,
            a0=self.a0,
            slow_amplitude=self.slow_amplitude,
            slow_frequency=self.slow_frequency,
        )
        return np.append(triad, self.bursts)
