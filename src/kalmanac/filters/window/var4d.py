"""Four-dimensional variational assimilation."""

from typing import ClassVar

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.records import Record, Variable
from kalmanac.core.settings import Index
from kalmanac.filters.base import Problem
from kalmanac.filters.window.cycle import check_without_noise, run_windows
from kalmanac.filters.window.derivatives import advance_with_tangent, observed_with_tangent
from kalmanac.filters.window.gauss_newton import gauss_newton
from kalmanac.filters.window.variational import MOST_COMPONENTS, VariationalFilter
from kalmanac.models.base import Model
from kalmanac.observations.network import Network


class Var4D(VariationalFilter):
    """4D-Var: the most probable path of a model without noise, through a sliding window.

    Each cycle corrects the state `lag` rows back, so that the model's path from there meets the
    newest observation. The path's start is that row's `smoothed_mean`, and its end the analysis.
    The variances and the likelihood are those that would hold if B were the true covariance at
    the window's start. B is assumed and never updated, so they do not measure the actual error.

    Parameters
    ----------
    lag : int
        The window's length, in rows of the observations. With 0, this is 3D-Var.
    check_gradient : bool
        Test each cycle's gradient against finite differences of the cost. The estimate then holds
        the relative `gradient_error`, which is below 1e-6 or so unless a `jacobian` is wrong.

    Notes
    -----
    This is the strong-constraint form (Le Dimet and Talagrand 1986), with the window shifted by
    one row at a time, so that only the newest observation y enters the cost::

        J(x) = (x - b)ᵀ B⁻¹ (x - b) / 2 + (y - h(M(x)))ᵀ R⁻¹ (y - h(M(x))) / 2

    M is the model over the window, and b the last cycle's minimum, moved on by one row. The
    gradient comes from the model's tangent, with one perturbation for each component. There is no
    adjoint, so the state can have at most 2,000 components.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=200)
    >>> observations = ka.observe(truth, variance=2)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.Var4D(lag=2, background_variance=0.3, check_gradient=True)
    >>> estimate = ka.assimilate(model, method, observations, prior=prior)
    >>> bool(ka.score(estimate, truth)["rmse"] < 1), bool(estimate["gradient_error"].max() < 1e-6)
    (True, True)
    """

    name: ClassVar[str] = "var4d"
    output_settings: ClassVar[tuple[str, ...]] = ("check_gradient",)

    lag: Index = 1
    check_gradient: bool = False

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        check_without_noise(self.name, model)
        if model.dimension > MOST_COMPONENTS:
            raise InputError(
                f"{self.name} runs the model's tangent once for each component, and takes at most "
                f"{MOST_COMPONENTS:,}, not {model.dimension:,}; var3d and iterative_enks take more"
            )

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        size, steps = model.dimension, min(self.iterations, 8) + 14 * self.check_gradient
        tangent = min(self.lag, 1000) * (size + 1) * model.seconds_to_advance(interval)
        return steps * (tangent + 2e-6 + 3e-10 * size**3)

    def more_per_cycle(self, dimension: int) -> int:
        return 2 * dimension + 3

    def run(self, problem: Problem[Model]) -> Record:
        model, observations = problem.model, problem.observations
        root = self.background_root(model)
        errors = np.full(observations.time.size * self.check_gradient, np.nan)
        record = run_windows(
            problem,
            gauss_newton(root, self.iterations, errors),
            advance_with_tangent,
            observed_with_tangent(observations),
            np.column_stack([problem.prior.mean_vector(model.dimension), root]),
            self.lag,
        )
        if self.check_gradient:
            record["gradient_error"] = Variable(("time",), errors)
        return record
