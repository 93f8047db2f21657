"""A filter whose model has only the truth's resolved components, which are its first ones."""

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.core.records import Record, coordinate
from kalmanac.filters.prior import Prior
from kalmanac.models.base import Model
from kalmanac.models.capabilities.truncatable import Truncatable
from kalmanac.observations.network import Network


def _is_truncation(size: int, true_model: Model | None) -> bool:
    return isinstance(true_model, Truncatable) and size == true_model.resolved_components


def check_can_follow(model: Model, true_model: Model, network: Network) -> None:
    """Refuse a filter's model of another size than the truth's, unless it is a truncation."""
    size = model.dimension
    if size == true_model.dimension:
        return
    if isinstance(true_model, Truncatable) and not _is_truncation(size, true_model):
        raise InputError(
            f"has {size} components, but the truth has {true_model.dimension}, "
            f"of which a truncated model has the first {true_model.resolved_components}"
        )
    if not _is_truncation(size, true_model):
        raise InputError(f"has {size} components, but the truth has {true_model.dimension}")
    if not network.selects_components or network.operator.max() >= size:  # also sites that move
        raise InputError(
            f"has only the truth's first {size} components, so observations.components "
            f"should list some of 0 to {size - 1}, and nothing else can be observed"
        )


def resolved_truth(truth: Record, true_model: Model | None, size: int) -> Record:
    """What an estimate with this many components is scored against."""
    if not _is_truncation(size, true_model):
        return truth
    state = truth["state"]._replace(data=truth["state"].data[..., :size])
    return truth | coordinate("component", size) | {"state": state}


def resolved_prior(prior: Prior, true_model: Model, size: int) -> Prior:
    """The part of a prior on the whole state that a filter with this many components gets."""
    if not _is_truncation(size, true_model):
        return prior
    given = prior.model_dump(exclude_none=True)
    for name in given.keys() & {"mean", "variance", "covariance"}:
        given[name] = np.asarray(given[name])[(slice(size),) * np.ndim(given[name])]
    return Prior(**given)
