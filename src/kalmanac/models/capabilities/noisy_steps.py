"""Stepped models whose noise is independent in each component."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.core.settings import Variances, check_length
from kalmanac.models.capabilities.stepped import Stepped, count_steps
from kalmanac.models.paths import follow_ensemble
from kalmanac.models.shared_steps import shared_step, threads_for_steps


class NoisySteps(Stepped):
    """A model that moves in steps, after each of which every component gets independent noise.

    Parameters
    ----------
    noise_variance : float or list of float
        Of the Gaussian noise that is added after each `step`: one for all components, or one for
        each. A shorter last step gets less, in proportion.
    """

    spin_up_time: ClassVar[float] = 20.0
    noise_settings: ClassVar[tuple[str, ...]] = ("noise_variance",)

    noise_variance: Variances = 0.0

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        check_length(self.noise_variance, self.dimension, "components", "noise_variance")
        return self

    @abstractmethod
    def rough_state(self, random: np.random.Generator) -> Array:
        """A state from which the model reaches its attractor within `spin_up_time`."""

    def initial_state(self, random: np.random.Generator) -> Array:
        times = np.array([-self.step * math.ceil(self.spin_up_time / self.step), 0.0])
        *_, settled = follow_ensemble(self, self.rough_state(random)[:, None], times, random)
        return settled[:, 0]

    def noise_variances(self) -> Array:
        """The variance of one step's noise, for each component."""
        return np.full(self.dimension, self.noise_variance, dtype=float)

    def draws_noise(self) -> bool:
        return bool(self.noise_variances().any())

    def step_covariance(self) -> Array:
        return np.diag(self.noise_variances())

    def advance_routine(self, members: int) -> Routine:
        steps = None
        if self.threads(members) and (independent := self.independent_step()):
            steps = shared_step(*independent, self.dimension, members)
        return self.noisy_steps(members, noise_first=False, steps=steps)

    def independent_step(self) -> tuple[Routine, int] | None:
        """A STEP function that threads may run side by side, and how many members it takes."""
        return None

    def threads(self, members: int) -> int:
        has_step = type(self).independent_step is not NoisySteps.independent_step
        return threads_for_steps(self.dimension, members) if has_step else 0

    def noisy_steps(self, members: int, noise_first: bool, steps: Routine | None = None) -> Routine:
        """An `advance_routine` that adds the noise before or after each of the given `steps`."""
        step, parameters, work_size = steps or self.step_routine(members)
        variances = self.noise_variances()
        packed = np.concatenate([[self.step, variances.any()], variances, parameters])
        return Routine(_advance_by(step, noise_first), packed, work_size)


def without_noise(model: Stepped, steps: Routine) -> Routine:
    """An ADVANCE function that repeats one of the model's STEP functions, and adds nothing."""
    packed = np.concatenate([[model.step, False], np.zeros(model.dimension), steps.parameters])
    return Routine(_advance_by(steps.function, False), packed, steps.work_size)


@cache
def _advance_by(step: Callable[..., None], noise_first: bool) -> Callable[..., None]:
    @compiled
    def advance(
        parameters: Array,
        ensemble: Array,
        start: float,
        end: float,
        random: np.random.Generator,
        work: Array,
    ) -> None:
        whole, noisy, inner = parameters[0], parameters[1] > 0, parameters[2 + len(ensemble) :]
        count, last = count_steps(start, end, whole)
        for index in range(count):
            at_step()
            length = whole if index < count - 1 else last
            if not noise_first:
                step(inner, ensemble, start + index * whole, length, work)
            for i in range(len(ensemble) if noisy else 0):
                spread = math.sqrt(parameters[2 + i] * length / whole)
                for member in range(ensemble.shape[1]):
                    ensemble[i, member] += spread * random.standard_normal()
            if noise_first:
                step(inner, ensemble, start + index * whole, length, work)

    return advance
