"""Refuse a problem that a filter cannot take, before anything runs.

A filter takes only what it declares, so one that was written without a feature in mind is refused
rather than left to overlook it.
"""

from kalmanac.core.errors import InputError
from kalmanac.filters.base import Filter
from kalmanac.filters.prior import Prior
from kalmanac.models.base import Model
from kalmanac.observations.network import Network


def check_suited(method: Filter[Model], model: Model, network: Network, prior: Prior) -> None:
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
