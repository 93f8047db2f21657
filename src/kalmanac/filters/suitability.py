"""Refuse a problem that a filter cannot take, before anything runs.

A filter takes only what it declares, so one that was written without a feature in mind is refused
rather than left to overlook it.
"""

from kalmanac.core.errors import InputError
from kalmanac.core.json_settings import is_built_in
from kalmanac.filters.base import Filter
from kalmanac.filters.prior import Prior
from kalmanac.models.base import Model
from kalmanac.models.capabilities.moments import LinearDynamics
from kalmanac.observations.network import Network


def check_suited(
    method: Filter[Model], model: Model, network: Network, prior: Prior, starts_early: bool = False
) -> None:
    """With `starts_early`, the prior is known to hold before the first row."""
    if network.varies and not method.takes_varying_channels:
        raise InputError(f"{method.name} cannot take an error bar or an operator for each row")
    if network.angles and not method.takes_angles:
        raise InputError(f"{method.name} cannot take observations that are angles")
    if not method.takes_exact_observations and network.has_exact_channels:
        raise InputError(
            f"{method.name} needs noise in every channel and every combination of channels: "
            "an observation's variance must be above 0. The Kalman filters take exact observations"
        )
    if prior.is_diffuse and not method.takes_diffuse_prior:
        raise InputError(f"{method.name} cannot start from a diffuse prior; give a finite variance")
    method.check(model, network)
    if prior.is_diffuse and method.runs_model:
        _check_linear_or_observed(model, network, prior, starts_early)


def _check_linear_or_observed(
    model: Model, network: Network, prior: Prior, starts_early: bool
) -> None:
    """A nonlinear model cannot move what is unknown. A user's own may be linear; its run tells."""
    if not (is_built_in(type(model)) and model.lacks(LinearDynamics)):
        return
    prior.check_dimension(model.dimension)
    columns = network.matrix(model.dimension)[:, prior.diffuse_components(model.dimension)]
    is_fixed = not network.function and not network.operator_varies
    is_unseen = len(columns) < columns.shape[1] or (is_fixed and not columns.any(axis=0).all())
    if starts_early or is_unseen:
        raise InputError(
            f"{model.name} is not linear, so a diffuse prior must hold at the first row, and that "
            "row must determine every component of infinite variance; give them a finite one"
        )
