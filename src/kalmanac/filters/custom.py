"""The base for users' own filters."""

from abc import abstractmethod
from typing import Any

import numpy as np

from kalmanac.compiler.callbacks import call_checked
from kalmanac.compiler.code_cache import link
from kalmanac.compiler.progress import restart
from kalmanac.compiler.routines import raise_if_interrupted
from kalmanac.core.errors import InputError
from kalmanac.core.keys.evidence import examine
from kalmanac.core.records import Array, Record
from kalmanac.core.settings import Count
from kalmanac.filters.base import Problem, carry
from kalmanac.filters.confinement import advance_stepwise
from kalmanac.filters.forecast_faults import overflow_in, trace_forecast
from kalmanac.filters.members import MemberFilter, clip_means, confinement_of, first_members
from kalmanac.filters.numpy_cycle import Belief, Present, Row, run_cycles
from kalmanac.models.base import ADVANCE, Model
from kalmanac.numerics.angles import on_one_branch


class CustomFilter(MemberFilter):
    """The base for your own filter: write `analyse` in plain NumPy.

    Give its settings as annotated fields with defaults. Forecasts, gaps, angles, records and
    divergence are handled for you.

    Parameters
    ----------
    members : int
        The size of the ensemble. A method that carries one state, such as nudging, declares
        ``members: int = 1``, and that state starts at the prior's mean.

    Notes
    -----
    With `bounds`, members are clipped to them after each step of the model and after `analyse`. A
    class that declares `bounds` itself is left to use it in its own way.

    An estimate carries the ensemble on to a later run, and nothing else. A filter that changes its
    own attributes or a global as it runs can therefore resume only as the same object, untouched
    since. If those changes decide no result, say so by ``resumes = True`` in your class.

    Examples
    --------
    >>> class Nudging(ka.filters.CustomFilter):
    ...     members: int = 1
    ...     strength: float = 0.5
    ...
    ...     def analyse(self, ensemble, predicted, observed, noise, random):
    ...         return ensemble + self.strength * (observed[:, None] - predicted)
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> estimate = ka.assimilate(model, Nudging(), seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 1  # the observations' error
    True
    """

    members: Count = 40

    @abstractmethod
    def analyse(
        self,
        ensemble: Array,
        predicted: Array,
        observed: Array,
        noise: Array,
        random: np.random.Generator,
    ) -> Any:
        """Correct the ensemble by one cycle's observations.

        Channels with a gap are left out. Angles come on one branch, so that they can be averaged
        and subtracted like any other values.

        Parameters
        ----------
        ensemble : array (component, member)
            The forecast. It is a copy, which you may change.
        predicted : array (channel, member)
            What each member would have shown, without noise.
        observed : array (channel,)
            The observations.
        noise : array (channel, channel)
            The covariance of their errors.
        random : numpy.random.Generator
            Draw from this alone, so that the run can be reproduced.

        Returns
        -------
        array (component, member)
            The analysis.
        """

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 3e-4 + self.members * model.seconds_to_advance(interval)

    def working_numbers(self, dimension: int) -> int:
        return 6 * dimension * self.members

    def run(self, problem: Problem[Model]) -> Record:
        before, memory = _memory_of(self), float(problem.carried.get("memory", 0))
        will_analyse = not np.isnan(problem.observations.value).all()
        if memory and memory != before and will_analyse:
            raise InputError(
                f"{self.name} changed its own attributes or a global in the earlier run, and an "
                "estimate cannot carry those. Resume with that very object, or, if the changes "
                "decide no result, write 'resumes = True' in the class",
                "resume",
            )
        belief = _Members(self, problem)
        record = run_cycles(problem, belief).to_record()
        clip_means(record, belief.confinement)
        if (after := _memory_of(self)) != before:
            memory = after
        members = ("component", "member"), belief.ensemble
        return record | carry(members=members, memory=((), np.array(memory)))


def _memory_of(method: CustomFilter) -> float:
    """A hash of all that the filter can reach; 0 if its author has declared that it resumes."""
    kinds = type(method).__mro__
    if any("resumes" in vars(kind) for kind in kinds[: kinds.index(CustomFilter)]):
        return 0.0
    return float(int(examine(method).key[:12], 16))


class _Members(Belief):
    def __init__(self, method: CustomFilter, problem: Problem[Model]) -> None:
        self.method, self.problem, self.random = method, problem, problem.random
        model, self.network = problem.model, problem.observations.network
        self.measure = self.network.measuring()
        self.degrees = max(method.members - 1, 1)
        self.confinement = confinement_of(method, model)
        self.advancing = self.confinement.advance_routine(model, method.members).bound()
        self.advance = link(self.advancing[0], ADVANCE.signature)
        self.ensemble = first_members(problem, method.members, self.confinement)
        if method.members == 1 and not problem.carried:
            self.ensemble[:, 0] = problem.prior.mean_vector(model.dimension)
        self._clip()
        restart()

    def forecast(self, cycle: int, start: float, end: float) -> None:
        before, stream = self.ensemble.copy(), self.random.bit_generator.state
        moving = self.ensemble, float(start), float(end), self.random
        if self.confinement.is_active:
            advance_stepwise(self.advancing, self.confinement, *moving)
        else:
            self.advance(self.advancing[1], *moving, self.advancing[2])
            raise_if_interrupted()
        if not (sound := np.isfinite(np.square(self.ensemble).sum(axis=1))).all():
            self.random.bit_generator.state = stream
            cause = trace_forecast(self.problem.model, self.confinement, before, *moving[1:])
            self.problem.notice_fault(cause or overflow_in(int(np.argmin(sound))))

    def moments(self) -> tuple[Array, Array]:
        variances = self.ensemble.var(axis=1) * self.method.members / self.degrees
        return self.ensemble.mean(axis=1), variances

    def predict(self, row: Row) -> tuple[Array, Array]:
        measure = row.network.measuring() if self.network.operator_varies else self.measure
        self.predicted = measure(self.ensemble.T, row.time).T
        if angles := list(self.network.angles if self.network.function else ()):
            self.predicted[angles] = on_one_branch(self.predicted[angles].T).T
        expected = self.predicted.mean(axis=1)
        anomalies = self.predicted - expected[:, None]
        return expected, anomalies @ anomalies.T / self.degrees

    def analyse(self, cycle: int, present: Present) -> float:
        log_likelihood = present.gaussian_log_likelihood()
        if present.values.size:
            given = self.predicted[present.seen], present.values, present.noise, self.random
            self.ensemble[:] = call_checked(
                self.method.analyse, self.ensemble.shape, self.ensemble.copy(), *given
            )
            if np.isfinite(self.ensemble).all():
                self._clip()
            else:
                self.problem.notice_fault("the filter's own analyse returned NaN or infinity")
        return log_likelihood

    def _clip(self) -> None:
        lower, upper, _, is_active = self.confinement
        if is_active:
            np.clip(self.ensemble, lower[:, None], upper[:, None], out=self.ensemble)
