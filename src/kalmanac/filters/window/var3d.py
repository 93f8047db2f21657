"""Three-dimensional variational assimilation."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.records import Record
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.update import least_noise
from kalmanac.filters.window.cycle import Analysis, run_windows
from kalmanac.filters.window.derivatives import advance_state, observed_with_tangent
from kalmanac.filters.window.gauss_newton import PRECISE, gauss_newton
from kalmanac.filters.window.linear_analyses import pointwise, with_kept_gain
from kalmanac.filters.window.variational import MOST_COMPONENTS, VariationalFilter
from kalmanac.models.base import Model
from kalmanac.models.capabilities.moments import ExactMoments
from kalmanac.models.capabilities.stepped import Stepped
from kalmanac.observations.network import Network


class Var3D(VariationalFilter):
    """3D-Var: the model forecasts one state, whose error is taken to have a fixed covariance.

    The forecast leaves out any noise of the model, for which the background covariance B has to
    allow. The forecast's variance is B's, also after a long gap, and the analysis's variance and
    the likelihood follow from it. B is assumed, so they do not measure the actual error.

    Notes
    -----
    With the forecast b, the analysis minimises (Lorenc 1986)::

        J(x) = (x - b)ᵀ B⁻¹ (x - b) / 2 + (y - h(x))ᵀ R⁻¹ (y - h(x)) / 2

    For linear observations that is x = b + B Hᵀ (H B Hᵀ + R)⁻¹ (y - H b), and for an observation
    function it is found by the Gauss-Newton method. A state of more than 2,000 components needs a
    `background_variance`, and channels that are components with independent noise.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=500)
    >>> observations = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.Var3D(background_scale=0.02)
    >>> estimate = ka.assimilate(model, method, observations, prior=prior)
    >>> bool(ka.score(estimate, truth)["rmse"] < 0.5)
    True
    """

    name: ClassVar[str] = "var3d"

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if not isinstance(model, Stepped | ExactMoments):
            raise InputError(f"{self.name} needs a model that can forecast without its noise")
        if model.dimension > MOST_COMPONENTS and not self._is_pointwise(network):
            raise InputError(
                f"with {model.dimension:,} components, which is over {MOST_COMPONENTS:,}, "
                f"{self.name} needs a 'background_variance', and observations of single "
                "components with independent noise"
            )

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        analysis = 2e-8 * model.dimension + 1e-9 * min(model.dimension, MOST_COMPONENTS) ** 2
        return 4 * model.seconds_to_advance(interval) + 1e-6 + analysis

    def run(self, problem: Problem[Model]) -> Record:
        model, network = problem.model, problem.observations.network
        if self._is_pointwise(network):
            variances = np.full(model.dimension, self.background_variance, dtype=float)
            return _run_with(problem, pointwise(variances))
        root = self.background_root(model)
        if not network.function:
            record = _run_with(replace(problem, faults=[]), with_kept_gain(root, network))
            if not (record["innovation_variance"].data > PRECISE * least_noise(network)).any():
                return record
        return _run_with(problem, gauss_newton(root, self.iterations, np.empty(0)))

    def _is_pointwise(self, network: Network) -> bool:
        is_diagonal = self.background_variance is not None and not network.correlated
        return is_diagonal and (network.selects_components or network.row_components is not None)


def _run_with(problem: Problem[Model], analysis: Analysis) -> Record:
    observed = observed_with_tangent(problem.observations)
    state = problem.prior.mean_vector(problem.model.dimension)[:, None]
    return run_windows(problem, analysis, advance_state, observed, state, lag=None)
